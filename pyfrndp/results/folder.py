"""The folder of results that the command line writes."""

import os
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from pyfrndp.errors import InputError
from pyfrndp.files import new_file
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.summary import plan_table

_FILES = (
    "policy.frndp",
    "bounds.nc",
    "simulation.nc",
    "plan.csv",
    "convergence.png",
    "capacity.png",
)


def prepare_folder(folder: Path, overwrite: bool) -> None:
    """Find out before a long solve that its results can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}. Choose another folder.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"--out {folder}: the folder is read-only. Choose another.")
    if not overwrite and (taken := [name for name in _FILES if (folder / name).exists()]):
        raise InputError(
            f"--out {folder} holds {', '.join(taken)} already. "
            "Choose another folder, or add --overwrite."
        )


def write_folder(folder: Path, policy: CasePolicy, runs: xr.Dataset) -> None:
    # matplotlib is slow to import, and most runs never need it.
    from pyfrndp import plots

    writers: tuple[Callable[[Path], object], ...] = (
        policy.save,
        lambda path: policy.bounds.to_netcdf(path, engine="h5netcdf"),
        lambda path: runs.to_netcdf(path, engine="h5netcdf"),
        lambda path: plan_table(runs).to_csv(path, index=False, float_format="%.8g"),
        lambda path: plots.convergence(policy.bounds).savefig(path, dpi=150),
        lambda path: plots.capacity_map(runs).savefig(path, dpi=150),
    )
    for name, write in zip(_FILES, writers, strict=True):
        with new_file(folder / name, overwrite=True) as partial:
            write(partial)
