"""The folder of results that the command line writes."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from pyfrndp.case import Case
from pyfrndp.errors import InputError
from pyfrndp.files import new_file, writable_folder
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.plan_text import plan_table


def _files(case: Case) -> tuple[str, ...]:
    plan_map = "routes.png" if case.brt else "capacity.png"
    return "policy.frndp", "bounds.nc", "simulation.nc", "plan.csv", "convergence.png", plan_map


def prepare_folder(folder: Path, case: Case, overwrite: bool) -> None:
    """Find out before a long solve that its results can be written."""
    writable_folder(folder)
    if not overwrite and (taken := [name for name in _files(case) if (folder / name).exists()]):
        raise InputError(
            f"--out {folder} holds {', '.join(taken)} already. "
            "Choose another folder, or add --overwrite."
        )


def write_folder(folder: Path, policy: CasePolicy, runs: xr.Dataset) -> None:
    # matplotlib is slow to import, and most runs never need it.
    from pyfrndp import plots

    plan_map = plots.route_map if policy.case.brt else plots.capacity_map
    writers: tuple[Callable[[Path], object], ...] = (
        policy.save,
        lambda path: policy.bounds.to_netcdf(path, engine="h5netcdf"),
        lambda path: runs.to_netcdf(path, engine="h5netcdf"),
        lambda path: plan_table(runs).to_csv(path, index=False, float_format="%.8g"),
        lambda path: plots.convergence(policy.bounds).savefig(path, dpi=150),
        lambda path: plan_map(runs).savefig(path, dpi=150),
    )
    for name, write in zip(_files(policy.case), writers, strict=True):
        with new_file(folder / name, overwrite=True) as partial:
            write(partial)
