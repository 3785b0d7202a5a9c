"""The folder of results that the command line writes."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.kinds import KINDS
from pyfrndp.cli.common import POLICY
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.plan_text import plan_table
from pyfrndp.results.storage import read_solved
from pyfrndp.solving.checkpoints import Checkpoint
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.files import write_dataset
from pyfrndp.support.folders import locked_folder, replace_files
from pyfrndp.tables.sheets import write_sheet

_CHECKPOINT, _ORIGINAL = "checkpoint.frndp", "original-plan"
_FINDINGS = "html", "xlsx", "png", "nc"
# What only some cases have.
_OPTIONAL = *(kind.map_name for kind in KINDS.values()), f"{_ORIGINAL}.csv", f"{_ORIGINAL}.geojson"


def _files(case: Case) -> tuple[str, ...]:
    stems = ["plan", *[_ORIGINAL] * (case.originals is not None and case._kind.adds_capacity)]
    plans = [f"{stem}.{ending}" for stem in stems for ending in ("csv", "geojson")]
    data = POLICY, "bounds.nc", "simulation.nc"
    return *data, *plans, "report.html", "convergence.png", case._kind.map_name


@contextmanager
def claimed_folder(folder: Path, case: Case, overwrite: bool, resume: bool) -> Iterator[Checkpoint]:
    """Hold a folder for one run, and give its checkpoint. Nothing changes until that is saved."""
    with locked_folder(folder):
        taken = [name for name in (_CHECKPOINT, *_files(case)) if (folder / name).exists()]
        saved = [folder / name for name in (_CHECKPOINT, POLICY) if resume and name in taken]
        if taken and not (overwrite or saved):
            raise InputError(
                f"--out {folder} holds {', '.join(taken)} already. Choose another folder, or add "
                "--resume to go on from there, or --overwrite to start afresh."
            )
        if resume and not saved:
            warnings.warn(f"{folder} has no checkpoint, so this run starts afresh.", PlanWarning, 2)
        yield Checkpoint(folder / _CHECKPOINT, read_solved(saved[0]) if saved else None)


def _write_plan(runs: xr.Dataset, path: Path, projects: xr.Dataset | None = None) -> None:
    write_sheet(plan_table(runs, projects), path, float_format="%.8g")


def write_folder(
    folder: Path, policy: CasePolicy, runs: xr.Dataset | None, found: dict[str, Any]
) -> None:
    """Without `runs`, the files that need them are left out, and any older ones are removed.

    `found` has the report's `stakes`, and any `toss_ups` or `appraisal`.
    """
    # matplotlib is slow to import, and most runs never need it.
    from pyfrndp import plots

    plan_map = getattr(plots, policy.case._kind.map_plot)
    writers: dict[str, Callable[[Path], object]] = {
        POLICY: policy.save,
        "bounds.nc": lambda path: write_dataset(policy.bounds, path),
        "convergence.png": lambda path: plots.convergence(policy.bounds).savefig(path, dpi=150),
    }
    names = _files(policy.case)
    if runs is not None:
        writers |= {
            "simulation.nc": lambda path: write_dataset(runs, path),
            "plan.csv": lambda path: _write_plan(runs, path, policy._project_advice()),
            "plan.geojson": lambda path: policy.write_geojson(path, runs),
            f"{_ORIGINAL}.csv": lambda path: _write_plan(policy.on_original_network(runs), path),
            f"{_ORIGINAL}.geojson": lambda p: policy.write_geojson(p, runs, original_network=True),
            "report.html": lambda path: policy.report(path, runs, **found, overwrite=True),
            names[-1]: lambda path: plan_map(runs).savefig(path, dpi=150),
        }
    writers = {name: writers[name] for name in names if name in writers}
    replace_files(folder, writers, {*names, *_OPTIONAL} - set(writers))
    (folder / _CHECKPOINT).unlink(missing_ok=True)


def check_unused(folder: Path | None, stem: str, overwrite: bool) -> None:
    """For `write_findings`."""
    taken = [
        path.name
        for ending in _FINDINGS
        if folder and (path := folder / f"{stem}.{ending}").exists()
    ]
    if taken and not overwrite:
        raise InputError(
            f"--out {folder} holds {', '.join(taken)} already. Choose another folder, or add "
            "--overwrite."
        )


def write_findings(folder: Path, stem: str, policy: CasePolicy, found: xr.Dataset) -> None:
    """An `appraisal` or a `comparison`, in files of that name."""
    from pyfrndp import plots

    runs, given = policy.simulate(100), dict[str, Any]({stem: found})
    writers: dict[str, Callable[[Path], object]] = {
        f"{stem}.nc": lambda path: write_dataset(found, path)
    }
    for ending in ("html", "xlsx"):
        writers[f"{stem}.{ending}"] = lambda path: policy.report(
            path, runs, **given, overwrite=True
        )
    if "link_expansion" in found:
        writers[f"{stem}.png"] = lambda path: plots.expansion_map(found).savefig(path, dpi=150)
    with locked_folder(folder):
        replace_files(folder, writers, {f"{stem}.{ending}" for ending in _FINDINGS} - set(writers))
