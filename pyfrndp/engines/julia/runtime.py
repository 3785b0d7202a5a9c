"""Starting Julia, and turning its failures into ours."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

from pyfrndp.support.errors import SolverError

_PACKAGE = Path(__file__).parents[2]


def source_file() -> Path:
    """FRNDP.jl is inside the package in a wheel, and beside it in a checkout."""
    packaged = _PACKAGE / "julia" / "FRNDP.jl"
    return packaged if packaged.exists() else _PACKAGE.parent / "julia" / "FRNDP.jl"


@cache
def module() -> Any:
    """The module FRNDP. The first call on a machine downloads Julia and its packages."""
    try:
        # Importing juliacall starts Julia, so nothing else may import it. Its log is progress.
        with redirect_stdout(sys.stderr):
            import juliacall

        return juliacall.Main.include(str(source_file()))
    except Exception as error:
        reason = _first_lines(error)
        # Julia prints the GLIBCXX error itself, and juliacall then raises only the second text.
        if "GLIBCXX" in str(error) or "PythonCall.jl did not start properly" in str(error):
            reason += (
                ". If Julia's message names GLIBCXX, import juliacall before numpy and pyfrndp, "
                "which load an older libstdc++. If it finds no package PythonCall, see the manual "
                "on running offline"
            )
        raise SolverError(
            f"The Julia engine could not start: {reason}. It needs Julia 1.10.3 or later, which "
            "juliacall downloads on first use unless it is offline. The embedded engine needs no "
            "Julia: use engine='highs', or --engine highs."
        ) from error


@contextmanager
def julia_errors(doing: str) -> Iterator[None]:
    """Use this only after `module()` has succeeded."""
    from juliacall import JuliaError

    try:
        yield
    except JuliaError as error:
        raise SolverError(f"Julia failed while {doing}: {_first_lines(error)}") from error


def _first_lines(error: Exception) -> str:
    return " ".join(str(error).partition("Stacktrace:")[0].split()).rstrip(".") or repr(error)
