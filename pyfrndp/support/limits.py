"""Limits on size. Each is checked from counts alone, before anything of that size is made."""

from pathlib import Path

from pyfrndp.support.errors import InputError

PERIODS, STEPS, SAMPLES, ROUTES = 1000, 10_000, 100_000, 100
_FILE_BYTES = 5e8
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
    if size > _FILE_BYTES:
        raise InputError(
            f"{source} holds {size / 1e6:,.0f} MB, and the limit for a table is "
            f"{_FILE_BYTES / 1e6:,.0f} MB. Merge zones, or sum repeated rows."
        )


def check_file(path: Path) -> None:
    check_bytes(str(path), path.stat().st_size)
