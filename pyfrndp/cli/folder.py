"""The folder of results that the command line writes."""

import warnings
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from pyfrndp.case import Case
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.plan_text import plan_table
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.files import new_file, writable_folder, write_dataset
from pyfrndp.tables.sheets import write_sheet

_CHECKPOINT, _ORIGINAL = "checkpoint.frndp", "original-plan"


def _files(case: Case) -> tuple[str, ...]:
    plan_map = "routes.png" if case.brt else "capacity.png"
    stems = ["plan", *[_ORIGINAL] * (case.originals is not None and not case.brt)]
    plans = [f"{stem}.{ending}" for stem in stems for ending in ("csv", "geojson")]
    data = "policy.frndp", "bounds.nc", "simulation.nc"
    return *data, *plans, "report.html", "convergence.png", plan_map


def prepare_folder(folder: Path, case: Case, overwrite: bool, resume: bool) -> Path:
    """Find out before a long solve that its results can be written. Return its checkpoint."""
    checkpoint, finished = writable_folder(folder) / _CHECKPOINT, folder / "policy.frndp"
    taken = [name for name in (_CHECKPOINT, *_files(case)) if (folder / name).exists()]
    if taken and not (overwrite or (resume and (checkpoint.exists() or finished.exists()))):
        raise InputError(
            f"--out {folder} holds {', '.join(taken)} already. Choose another folder, or add "
            "--resume to go on from there, or --overwrite to start afresh."
        )
    if not resume:
        checkpoint.unlink(missing_ok=True)
    elif not checkpoint.exists() and finished.exists():
        with new_file(checkpoint, overwrite=False) as partial:
            partial.write_bytes(finished.read_bytes())
    elif not checkpoint.exists():
        warnings.warn(f"{folder} has no checkpoint, so this run starts afresh.", PlanWarning, 2)
    return checkpoint


def _write_plan(runs: xr.Dataset, path: Path) -> None:
    write_sheet(plan_table(runs), path, float_format="%.8g")


def write_folder(
    folder: Path, policy: CasePolicy, runs: xr.Dataset | None, found: dict[str, xr.Dataset]
) -> None:
    """Without `runs`, the files that need them are left out, and any older ones are removed.

    `found` has the report's `stakes`, and any `toss_ups`.
    """
    # matplotlib is slow to import, and most runs never need it.
    from pyfrndp import plots

    plan_map = plots.route_map if policy.case.brt else plots.expansion_map
    writers: dict[str, Callable[[Path], object]] = {
        "bounds.nc": lambda path: write_dataset(policy.bounds, path),
        "convergence.png": lambda path: plots.convergence(policy.bounds).savefig(path, dpi=150),
    }
    first, *others = _files(policy.case)
    if runs is not None:
        writers |= {
            "simulation.nc": lambda path: write_dataset(runs, path),
            "plan.csv": lambda path: _write_plan(runs, path),
            "plan.geojson": lambda path: policy.write_geojson(path, runs),
            f"{_ORIGINAL}.csv": lambda path: _write_plan(policy.on_original_network(runs), path),
            f"{_ORIGINAL}.geojson": lambda p: policy.write_geojson(p, runs, original_network=True),
            "report.html": lambda path: policy.report(path, runs, **found, overwrite=True),
            others[-1]: lambda path: plan_map(runs).savefig(path, dpi=150),
        }
    policy.save(folder / first, overwrite=True)
    for name in others:
        if name not in writers:
            (folder / name).unlink(missing_ok=True)
            continue
        with new_file(folder / name, overwrite=True) as partial:
            writers[name](partial)
    (folder / _CHECKPOINT).unlink(missing_ok=True)
