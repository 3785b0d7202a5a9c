"""What a link table says: names, steps, and costs by period."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyfrndp.support.arrays import Floats

# A link of fewer minutes than this is a connector, which takes no time.
INSTANTANEOUS = 1e-3
# A static case's link takes `minutes (1 + alpha ((flow + preload) / capacity) ** beta)`.
# These are the defaults.
CURVE = {"alpha": 0.15, "beta": 4.0, "preload": 0.0}


def curve_of(links: pd.DataFrame) -> Floats:
    """Rows of `alpha`, `beta` and `preload`."""
    return links.reindex(columns=list(CURVE)).astype(float).fillna(CURVE).to_numpy().T.copy()


def link_steps(minutes: Floats, step_minutes: float) -> Floats:
    # The margin keeps a quotient like 0.3 / 0.1 from rounding up to an extra step.
    return np.ceil(minutes / step_minutes - 1e-9).clip(1)


def rounded_minutes(minutes: Floats, step_minutes: float) -> Floats:
    """Links' times as the model has them. A connector's step is not counted."""
    return step_minutes * link_steps(minutes, step_minutes) * (minutes >= INSTANTANEOUS)


def link_names(links: pd.DataFrame) -> list[str]:
    """`A->B`, and `A->B #2` for a second link between the same nodes."""
    names = links["from"] + "->" + links["to"]
    repeats = names.groupby(names).cumcount()
    return [f"{name} #{n + 1}" if n else name for name, n in zip(names, repeats, strict=True)]


def arc_names(kind: str, table: pd.DataFrame) -> list[str]:
    """Of a table whose rows are each a `link` or a `node`."""
    return link_names(table) if kind == "link" else table["node"].tolist()


def node_labels(nodes: pd.DataFrame) -> list[str]:
    """Each node's `name` or, where it has none, the node itself."""
    names = nodes.get("name", nodes["node"]).fillna("").map(str).str.strip()
    return names.where(names != "", nodes["node"]).tolist()


def table_column(table: pd.DataFrame, name: str, period: int, default: float) -> Floats:
    """The period's own column, else the plain one, else `default`, cell by cell."""
    values = np.full(len(table), default)
    for column in (name, f"{name}_{period + 1}"):
        if column in table:
            values = np.where(table[column].isna(), values, table[column])
    return values


def costs_by_period(tables: Iterable[pd.DataFrame], name: str, periods: int) -> Floats:
    """`expansion_cost` or `maintenance_cost`, by (period, arc), in each period's own money."""
    own = [
        [table_column(table, name, period, np.nan) for period in range(periods)] for table in tables
    ]
    return np.hstack([np.array(part) for part in own])


def lengths(links: pd.DataFrame) -> Floats:
    """In km, and NaN where one is not known."""
    known = "length_km" in links and links["length_km"].dtype.kind == "f"
    return links["length_km"].to_numpy() if known else np.full(len(links), np.nan)


def km_charges(links: pd.DataFrame, usual: float | tuple[float, ...], period: int) -> Floats:
    """By link, what a vehicle pays for its length. `usual` is `costs.vehicle_km`."""
    own = usual[period] if isinstance(usual, tuple) else usual
    return table_column(links, "vehicle_km", period, own) * np.nan_to_num(lengths(links))
