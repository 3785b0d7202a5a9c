"""What the benchmarks share."""

import os
import platform
import resource
import sys
from collections.abc import Callable
from importlib.metadata import version


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


def peak_memory() -> str:
    """The most that this process has held so far."""
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20:.0f} MB"


def main(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or else all of them."""
    known = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no part {unknown.pop()}; choose from {', '.join(known)}.")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"highspy {version('highspy')}"
    )
    for name in sys.argv[1:] or known:
        known[name]()
