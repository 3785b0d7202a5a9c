"""What the commands share."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

import pyfrndp as fr
from pyfrndp.case.files import bundled

CASE_HELP = f"A case file or folder, or a bundled case: {', '.join(bundled())}."


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print warnings and errors with no traceback. Exit with 2 for bad input, else 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that a console can't show
    with warnings.catch_warnings(action="default", category=fr.PlanWarning):
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            yield
        except fr.FrndpError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise typer.Exit(2 if isinstance(error, fr.InputError) else 1) from None
