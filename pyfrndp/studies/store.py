"""The folder in which a study keeps its finished runs."""

import hashlib
import json
import os
import re
from importlib.metadata import version
from pathlib import Path

import xarray as xr

from pyfrndp.results.storage import case_document
from pyfrndp.studies.digest import FORMAT
from pyfrndp.studies.grid import Run
from pyfrndp.support.errors import InputError
from pyfrndp.support.files import new_file, writable_folder, write_dataset


class Store:
    """A file's name has a hash of all that shapes it, so a changed setting finds no old file."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = writable_folder(Path(folder).expanduser() / "runs")

    def policy(self, run: Run) -> bytes | None:
        path = self._path(run, ".frndp")
        return path.read_bytes() if path.exists() else None

    def keep_policy(self, run: Run, policy: bytes) -> None:
        with new_file(self._path(run, ".frndp"), overwrite=True) as partial:
            partial.write_bytes(policy)

    def summary(self, run: Run) -> xr.Dataset | None:
        path = self._path(run, ".nc")
        try:
            return xr.load_dataset(path, engine="h5netcdf") if path.exists() else None
        except (OSError, ValueError):
            raise InputError(f"{path} is damaged. Delete it, and the run is made again.") from None

    def keep_summary(self, run: Run, summary: xr.Dataset) -> None:
        with new_file(self._path(run, ".nc"), overwrite=True) as partial:
            write_dataset(summary, partial)

    def _path(self, run: Run, suffix: str) -> Path:
        facts: list[object] = [
            version("pyfrndp"),
            case_document(run.case),
            str(run.risk),
            run.settings(),
        ]
        if suffix == ".nc":
            facts += [FORMAT, run.paths, run.searched, run.gamma, run.bound_paths]
        key = hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:16]
        words = re.sub(r"[^\w.-]+", "_", f"{run.case.name[:40]} {run.scale} {run.risk}")[:100]
        return self._folder / f"{words}_{run.design}_{key}{suffix}"
