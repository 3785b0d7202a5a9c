"""A case's periods as a program's stages: each period builds, and then runs a day."""

from collections.abc import Sequence
from typing import TypeVar

Item = TypeVar("Item")


def building_stage(period: int) -> int:
    return 2 * period


def day_stage(period: int) -> int:
    return 2 * period + 1


def period_of(stage: int) -> int:
    return stage // 2


def by_period(by_stage: Sequence[Item]) -> tuple[Sequence[Item], Sequence[Item]]:
    """What belongs to the stages that build, and what belongs to the days."""
    return by_stage[::2], by_stage[1::2]
