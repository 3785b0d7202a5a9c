"""What all figures share."""

import io

import xarray as xr
from matplotlib.figure import Figure

from pyfrndp.errors import InputError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"


class Plot(Figure):
    """A figure outside pyplot's global state, which a notebook can still show."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def require(dataset: xr.Dataset, variable: str, source: str) -> None:
    if not isinstance(dataset, xr.Dataset) or variable not in dataset:
        raise InputError(f"This plot needs a dataset with {variable}; pass {source}.")


def heading(dataset: xr.Dataset, subject: str) -> str:
    case, risk = dataset.attrs.get("case"), dataset.attrs.get("risk")
    return f"{subject}: {case}, under the risk {risk}" if case and risk else subject
