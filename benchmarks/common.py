"""What the benchmarks share."""

import os
import platform
import resource
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import pyfrndp as fr

# Some benchmarks use the tests' models, and their way of running Julia.
sys.path.append(str(Path(__file__).parents[1] / "tests"))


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


def compile_kernels() -> None:
    """So that no figure includes compiling, or loading compiled code."""
    fr.solve(fr.load_case("toy"), progress=False)


def sddp_only() -> AbstractContextManager[object]:
    """Within this, `solve` never chooses the bracketing trees."""
    return mock.patch("pyfrndp.engines.methods.trees_suit", return_value=False)


def main(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or else all of them."""
    known = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no part {unknown.pop()}; choose from {', '.join(known)}.")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"highspy {version('highspy')}, numba {version('numba')}"
    )
    compile_kernels()
    for name in sys.argv[1:] or known:
        known[name]()
