"""Limits on size. Each is checked from counts alone, before anything of that size is made."""

from pathlib import Path

from pyfrndp.support.errors import InputError

PERIODS, STEPS, SAMPLES, ROUTES = 1000, 10_000, 100_000, 100
# The most that a table may hold. An archive may unpack to that, or to so many times its own size.
FILE_BYTES, _UNPACKING = 500_000_000, 50
# By what is counted: the most that is allowed, and about how many bytes each takes.
_MOST = {
    "shocks": (1e8, 8),
    "cells of demand": (5e8, 8),
    "vehicle moves": (5e7, 200),
    "routing entries": (1e9, 16),
    "traveller flows": (3e7, 500),
    "MB for its scenario trees": (16_000, 1e6),
    "simulated values": (5e8, 30),
}


def check_size(subject: str, count: float, what: str, factors: str, remedy: str) -> None:
    """Refuse more than the limit of `what`. `factors` says how the count comes about."""
    most, each = _MOST[what]
    if count > most:
        raise InputError(
            f"{subject} needs {count:,.0f} {what} ({factors}), about {count * each / 1e9:,.0f} GB. "
            f"The limit is {most:,.0f}: {remedy}."
        )


def check_bytes(source: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{source} holds at least {size / 1e6:,.0f} MB, and the limit for a table is "
            f"{FILE_BYTES / 1e6:,.0f} MB. Merge zones, or sum repeated rows."
        )


def check_file(path: Path) -> None:
    check_bytes(str(path), path.stat().st_size)


def most_unpacked(packed: int) -> float:
    return max(FILE_BYTES, _UNPACKING * packed)


def check_unpacked(source: str, packed: int, size: int) -> None:
    if size > (most := most_unpacked(packed)):
        raise InputError(
            f"{source} unpacks to over {most / 1e6:,.0f} MB. The limit is "
            f"{FILE_BYTES / 1e6:,.0f} MB, "
            f"or {_UNPACKING} times an archive's own size if that is more. If it is sound, "
            "unpack it."
        )
