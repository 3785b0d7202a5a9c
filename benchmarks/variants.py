"""What the tables of findings share: each has a study's figures for every variant of a case."""

import xarray as xr
from common import row, table


def staging_saves(multi: xr.Dataset, single: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and the most share of the single-stage optimum, by the bounds."""
    return (
        1 - multi["upper_bound"] / single["lower_bound"],
        1 - multi["lower_bound"] / single["upper_bound"],
    )


def side_by_side(columns: dict[str, dict[str, str]]) -> None:
    table("", *columns)
    for figure in next(iter(columns.values())):
        row(figure, *(column[figure] for column in columns.values()))
