"""Open Matrix files: HDF5, with matrices under `data` and lists of zones under `lookup`."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from pyfrndp.case.matrix import cells
from pyfrndp.importers.demand.sheet import zone_name
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.roads import Roads
from pyfrndp.support.errors import InputError
from pyfrndp.support.limits import check_bytes
from pyfrndp.tables.archives import opened
from pyfrndp.tables.table import Table
from pyfrndp.tables.text import read_bytes


def read_omx(path: Path, options: ImportOptions, roads: Roads) -> Table:
    import h5py

    given = options.headings(path, "travellers", "zone")
    with opened(path) as packed:
        # HDF5 is read out of order, which an archive is slow at.
        source = packed if isinstance(packed, io.BufferedReader) else io.BytesIO(read_bytes(path))
        try:
            with h5py.File(source, "r") as file:
                trips = _trips(path, file["data"], given.get("travellers"), roads)
                zones = _zones(path, file.get("lookup", {}), given.get("zone"), len(trips), roads)
        except InputError:
            raise
        except (AttributeError, KeyError, OSError, TypeError, ValueError):
            raise InputError(
                f"{path} is not a whole OMX file with zlib compression, or none. Export it again."
            ) from None
    numbers = np.arange(1, len(trips) + 1)
    table = Table(
        cells(trips, np.nan_to_num(trips) != 0, numbers, numbers, zones, zones), str(path)
    )
    table.numbers("trips")
    return table


def _chosen(path: Path, group: Any, given: str | None, what: str, column: str) -> list[str]:
    """`given` may join several names with a plus."""
    names = list(group) if given is None else [given] if given in group else given.split("+")
    if (given is None and len(names) != 1) or not {name.strip() for name in names} <= set(group):
        raise InputError(
            f"{path} has the {what}: {', '.join(group) or 'none'}. Name the one to read, as in "
            f"--column {column}=NAME."
        )
    return [name.strip() for name in names]


def _trips(path: Path, matrices: Any, given: str | None, roads: Roads) -> np.ndarray:
    names = _chosen(path, matrices, given, "matrices", "travellers")
    for name in names:
        shape = matrices[name].shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise InputError(f"{path}: {name} has the shape {shape}; give a square matrix.")
        check_bytes(f"{path}: {name}", 8 * shape[0] ** 2)
        if "SKIM" in str(matrices[name].attrs.get("MATRIXTYPE")):
            roads.warnings.append(
                f"{path} marks {name} as a skim of times or costs, and not of trips. Choose "
                "another with --column travellers=NAME."
            )
    roads.notes.append(f"It is the matrix {' + '.join(names)} of {path.name}.")
    total = np.zeros(matrices[names[0]].shape)
    for name in names:
        trips = np.asarray(matrices[name][()], float)
        marks = [
            float(m)
            for m in np.ravel(matrices[name].attrs.get("NA", []))
            if isinstance(m, np.number)
        ]
        trips[np.isnan(trips) | np.isin(trips, marks)] = 0
        # A negative cell must not hide in a sum.
        total = np.where((total < 0) | (trips < 0), np.minimum(total, trips), total + trips)
    return total


def _zones(path: Path, lookups: Any, given: str | None, count: int, roads: Roads) -> np.ndarray:
    if not (len(lookups) or given):
        roads.notes.append(f"{path.name} lists no zones, so they are numbered from 1.")
        return np.arange(1, count + 1).astype(str)
    name = _chosen(path, lookups, given, "lists of zones", "zone")[0]
    cells = lookups[name][()].tolist() if lookups[name].shape == (count,) else []
    zones = [zone_name(cell.decode() if isinstance(cell, bytes) else cell) for cell in cells]
    if len(set(zones)) != count:
        raise InputError(
            f"{path}: the list {name} must name each of the {count:,} zones once. Choose another "
            "with --column zone=NAME."
        )
    return np.array(zones)
