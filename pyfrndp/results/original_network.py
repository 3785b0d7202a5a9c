"""A simplified case's plan, put back on the network that it came from."""

import pandas as pd
import xarray as xr
from scipy import sparse

from pyfrndp.case import Case
from pyfrndp.models.labels import variable
from pyfrndp.support.errors import InputError


def on_original_network(case: Case, plan: xr.Dataset) -> xr.Dataset:
    if (originals := case.originals) is None:
        raise InputError(f"The case {case.name} was not simplified, so it has no other network.")
    result = xr.Dataset()
    for kind, factor, units in (
        ("link", case._per_hour, "vehicles per hour"),
        ("node", 1, "vehicles"),
    ):
        rows = originals[(originals["kind"] == kind) & (originals["share"] > 0)]
        (new, new_names), (old, old_names) = (pd.factorize(rows[c]) for c in ("name", "original"))
        try:
            added = plan[f"{kind}_expansion"].sel({kind: list(new_names)}).transpose(..., kind)
        except (IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                "plan must have link_expansion and node_expansion for every link and node, as the "
                "results of this policy's simulate and decide do."
            ) from None
        shares = sparse.csr_array((factor * rows["share"].to_numpy(), (new, old)))
        values = added.to_numpy().reshape(-1, len(new_names)) @ shares
        values, dims = values.reshape(*added.shape[:-1], -1), list(map(str, added.dims))
        result[f"{kind}_expansion"] = variable(dims, values, f"{kind} expansion", units)
        kept = {name: c for name, c in added.coords.items() if kind not in c.dims}
        result = result.assign_coords(kept | {kind: list(old_names)})
    return result.assign_attrs(plan.attrs)
