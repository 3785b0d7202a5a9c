"""A plan's network in one period, as GMNS or as MATSim, to check in another simulator."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.coordinates import page_places, straight_km
from pyfrndp.case.links import curve_of
from pyfrndp.case.writing import write_files
from pyfrndp.importers.capacities import LANE_HOURLY
from pyfrndp.support.arrays import Floats
from pyfrndp.tables.sheets import write_sheet
from pyfrndp.tables.table import blank

FORMATS = ("gmns", "matsim")
# What MATSim needs and a case may lack: a speed from which to find a length, and a lane's capacity.
_KMH = 50


class _Network(NamedTuple):
    """Links have `hourly`, and nodes `centroid`. Any figure that is not known is NaN."""

    name: str
    crs: str | None
    nodes: pd.DataFrame
    links: pd.DataFrame


def write_network(
    folder: Path, form: str, case: Case, capacity: Floats, demand: pd.DataFrame, overwrite: bool
) -> None:
    """`capacity` is by link, in the case's units. Links with none are left out."""
    own, links = case.links, case.links[["from", "to", "minutes"]]
    numbers = own.select_dtypes(float).reindex(columns=["length_km", "lanes"])
    hourly = capacity * case._per_hour
    lanes = (
        (numbers["lanes"] * capacity / own["capacity"].where(own["capacity"] > 0)).round().clip(1)
    )
    links = links.assign(
        hourly=hourly,
        km=numbers["length_km"],
        lanes=lanes.where(lanes.notna(), (hourly / LANE_HOURLY).round().clip(1)),
    )
    alpha, beta, _ = curve_of(own) if case._static else [np.nan] * 3
    nodes = case.nodes.reindex(columns=["node", "name", "x", "y"])
    nodes["centroid"] = nodes["node"].isin(case.centroids)
    network = _Network(
        case.name,
        case.crs,
        nodes,
        links.assign(alpha=alpha, beta=beta, link_id=own.index + 1)[hourly > 0],
    )
    trips = demand[["origin", "destination", "travellers"]].set_axis(
        ["o_zone_id", "d_zone_id", "volume"], axis=1
    )
    tables = {"demand.csv": trips} | (_gmns(network, trips) if form == "gmns" else {})
    writers: dict[str, Callable[[Path], object]] = {
        name: partial(write_sheet, table) for name, table in tables.items()
    }
    if form == "matsim":
        writers["network.xml"] = lambda path: path.write_text("\n".join(_matsim(network)), "utf-8")
    write_files(folder, writers, overwrite)


def _gmns(network: _Network, trips: pd.DataFrame) -> dict[str, pd.DataFrame]:
    nodes, links = network.nodes, network.links
    zoned = nodes["node"].isin({*trips["o_zone_id"], *trips["d_zone_id"]}) | nodes["centroid"]
    node = {
        "node_id": nodes["node"],
        "name": nodes["name"],
        "x_coord": nodes["x"],
        "y_coord": nodes["y"],
    }
    node |= {
        "node_type": nodes["centroid"].map({True: "centroid", False: "junction"}),
        "zone_id": nodes["node"].where(zoned),
    }
    link = {
        "link_id": links["link_id"],
        "from_node_id": links["from"],
        "to_node_id": links["to"],
        "directed": "true",
    }
    link |= {
        "length": links["km"],
        "free_speed": 60 * links["km"] / links["minutes"].where(links["minutes"] > 0),
    }
    link |= {
        "lanes": links["lanes"].astype(int),
        "capacity": links["hourly"] / links["lanes"],
        "allowed_uses": "auto",
    }
    link |= {
        "vdf_fftt": links["minutes"],
        "vdf_cap": links["hourly"],
        "vdf_alpha": links["alpha"],
        "vdf_beta": links["beta"],
    }
    config = {
        "dataset_name": [network.name],
        "short_length": "m",
        "long_length": "km",
        "speed": "kph",
        "crs": network.crs,
    }
    return {
        "node.csv": pd.DataFrame(node),
        "link.csv": pd.DataFrame(link),
        "config.csv": pd.DataFrame(config),
    }


def _matsim(network: _Network) -> Iterator[str]:
    nodes, links, crs = network.nodes, network.links, network.crs
    places = nodes[["x", "y"]].to_numpy(float)
    if not np.isfinite(places).all():
        places, crs = page_places(nodes, links, None)[0] * [1, -1], None
    km = links["km"].where(links["km"] > 0)
    km = km.fillna(pd.Series(straight_km(nodes, links, crs), links.index)) if crs else km
    metres = 1000 * km.where(km > 0).fillna(links["minutes"] * _KMH / 60).clip(1e-3)

    def attributes(kind: str, **values: object) -> str:
        own = (
            f'<attribute name="{k}" class="java.lang.{kind}">{escape(str(v))}</attribute>'
            for k, v in values.items()
            if v is not False and not blank(v)
        )
        return f"<attributes>{text}</attributes>" if (text := "".join(own)) else ""

    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<!DOCTYPE network SYSTEM "http://www.matsim.org/files/dtd/network_v2.dtd">'
    yield f"<network name={quoteattr(network.name)}>"
    yield attributes("String", coordinateReferenceSystem=crs) + "<nodes>"
    for node, name, centroid, (x, y) in zip(
        nodes["node"], nodes["name"], nodes["centroid"], places.tolist(), strict=True
    ):
        own = attributes("String", name=name, centroid=centroid and "true")
        yield f'<node id={quoteattr(node)} x="{x!r}" y="{y!r}">{own}</node>'
    yield '</nodes><links capperiod="01:00:00">'
    for link in links.assign(metres=metres).to_dict("records"):
        speed = link["metres"] / 60 / link["minutes"] if link["minutes"] else "Infinity"
        figures = {
            "id": link["link_id"],
            "from": link["from"],
            "to": link["to"],
            "length": link["metres"],
            "freespeed": speed,
        }
        figures |= {"capacity": link["hourly"], "permlanes": link["lanes"], "modes": "car"}
        own = " ".join(f"{key}={quoteattr(str(value))}" for key, value in figures.items())
        yield f"<link {own}>{attributes('Double', alpha=link['alpha'], beta=link['beta'])}</link>"
    yield "</links></network>\n"


def hours_demand(case: Case, levels: Floats) -> pd.DataFrame:
    """At these levels by group: the paper's whole day, or a static day's busiest hour."""
    demand = case.demand
    demand["travellers"] *= levels.clip(0)[pd.factorize(demand["group"])[0] if case.groups else 0]
    if "time_of_day" in demand:
        demand = demand[
            demand["time_of_day"] == demand.groupby("time_of_day")["travellers"].sum().idxmax()
        ]
    return demand.groupby(["origin", "destination"], as_index=False, sort=False)[
        ["travellers"]
    ].sum()
