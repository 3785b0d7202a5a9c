"""Writing files so that none is left half done, or replaced unasked."""

import glob
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from pyfrndp.support.errors import InputError


@contextmanager
def new_file(place: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """Give a path to write to, which moves to `place` only once it is whole."""
    path = Path(place).expanduser()
    if os.path.exists(path) and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    partial = path.parent / f".{path.name}.{os.getpid()}.partial{path.suffix}"
    try:
        yield partial
        synced(partial).replace(path)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path} could not be written: {reason}. Choose another place.") from error
    finally:
        if os.path.exists(partial):
            partial.unlink()


def synced(path: Path) -> Path:
    """Without this, a power cut could leave a new name on a file that is not yet on disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
    return path


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """As netCDF, made in memory: HDF5 can crash the process when a write to disk fails."""
    image = io.BytesIO()
    # Beside a Dask client, `to_netcdf` would ask the cluster for a lock on the buffer, and fail.
    with xr.backends.H5NetCDFStore.open(image, mode="w", lock=False) as store:
        dataset.dump_to_store(store)
    path.write_bytes(image.getbuffer())


def remove_partials(path: Path) -> None:
    """Remove what killed processes left of their attempts to write `path`."""
    for partial in path.parent.glob(
        f".{glob.escape(path.name)}.*.partial{glob.escape(path.suffix)}"
    ):
        partial.unlink(missing_ok=True)


def writable_folder(folder: Path) -> Path:
    """Make a folder if need be, and find out before long work that it can be written to."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: the folder is read-only. Choose another.")
    return folder
