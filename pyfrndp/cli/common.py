"""What the commands share."""

from __future__ import annotations

import io
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

import pyfrndp as fr
from pyfrndp.support.bundled import bundled

CASE_HELP = f"A case file or folder, or a bundled case: {', '.join(bundled())}."
PLAN_HELP = "A policy file, or the folder that solve --out wrote."
RISK_HELP = "mean, worst, entropic:GAMMA or ecrm:BETA:ALPHA."
POLICY = "policy.frndp"


def holds_plan(path: Path) -> bool:
    """Rather than a case."""
    from pyfrndp.case.files import locate

    return path.suffix == ".frndp" or (os.path.isfile(path / POLICY) and not locate(path))


def saved_plan(path: Path) -> fr.CasePolicy:
    policy = fr.load_policy(path := path / POLICY if path.is_dir() else path)
    if not isinstance(policy, fr.CasePolicy):
        raise fr.InputError(f"{path} is the policy of a Model. This command needs that of a case.")
    return policy


def finite(value: Any) -> Any:
    """JSON has no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
