"""The table that says what a simplified case's links, nodes and zones stand for."""

import pandas as pd

from pyfrndp.case.links import link_names
from pyfrndp.tables.table import Table

PLACES = ("x", "y", "to_x", "to_y")
COLUMNS = ("kind", "name", "original", "share", *PLACES)


def check_originals(table: Table, nodes: pd.DataFrame, links: pd.DataFrame) -> None:
    """Give each column its type, and note every cell at fault."""
    table.require(*COLUMNS[:4])
    table.text(*COLUMNS[:3])
    table.find_decimal("share", *PLACES)
    table.numbers("share")
    table.numbers(*PLACES, optional=True, signed=True)
    if table.problems:
        return
    kind, name = table.frame["kind"], table.frame["name"]
    table.reject(~kind.isin(["link", "node", "zone"]), "kind", "write link, node or zone")
    known = name.isin(link_names(links)).where(kind == "link", name.isin(nodes["node"]))
    table.reject(~known, "name", "the case has none of that name, so remove the row")
