"""Bus routes and their days as labelled datasets."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.brt.layout import Layout
from pyfrndp.models.brt.routes import obeys_rules, route_row, stops
from pyfrndp.models.day.path_lp import Flows
from pyfrndp.models.day.report import TimedReport
from pyfrndp.models.day.service import Service
from pyfrndp.models.labels import variable
from pyfrndp.models.report import Figures
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


class RouteReport(TimedReport):
    components = (
        *("installation", "maintenance", "travel", "transfer", "early", "late"),
        *("driving", "fleet", "bus_driving", "bus_fleet", "unserved"),
    )
    unserved_remedy = "raise costs.unserved, capacity, brt.routes or the day's steps"
    variables: ClassVar[Mapping[str, tuple[tuple[str, ...], str, str]]] = {
        **TimedReport.variables,
        "bus_fleet": ((), "bus fleet", "vehicles"),
        "bus_departures": (("route", "time"), "buses that enter at the start", "vehicles"),
        "bus_arrivals": (("route", "time"), "buses that leave at the end", "vehicles"),
        "mode_share": (("mode",), "share of the served trips between zones", "1"),
        "bus_flow": (("route", "time", "link"), "bus flow", "vehicles"),
        "bus_traveller_flow": (("time", "link"), "traveller flow in buses", "travellers"),
        "transfers": (("time", "node"), "travellers changing mode", "travellers"),
    }

    def __init__(self, case: Case, layout: Layout) -> None:
        super().__init__(case, layout.network)
        self._layout = layout

    def labels(self) -> Figures:
        return super().labels() | {"route": np.arange(1, self._layout.routes + 1)}

    def design(self, dims: Sequence[str], before: Floats, after: Floats) -> xr.Dataset:
        layout, dims = self._layout, [*dims, "route"]
        lanes, old = (
            designs[..., layout.lanes].round().astype("i1") for designs in (after, before)
        )
        routes = after[..., layout.by_route].round()
        rows, repeat = np.unique(routes.reshape(-1, routes.shape[-1]), axis=0, return_inverse=True)
        trails = [[self.network.node_names[node] for node in stops(layout, row)] for row in rows]
        longest, repeat = max(1, *map(len, trails)), repeat.reshape(routes.shape[:-1])
        nodes = np.array([trail + [""] * (longest - len(trail)) for trail in trails])[repeat]
        ends = np.array([trail[-1] if trail else "" for trail in trails])[repeat]
        return xr.Dataset(
            {
                "lane": variable([*dims, "link"], lanes, "bus lane", "1"),
                "lane_change": variable([*dims, "link"], lanes - old, "lane added or removed", "1"),
                "route_length": variable(dims, lanes.sum(axis=-1), "lanes of the route", "links"),
                "route_start": variable(dims, nodes[..., 0], "first node", "1"),
                "route_end": variable(dims, ends, "last node", "1"),
                "route_nodes": variable([*dims, "stop"], nodes, "nodes in order", "1"),
            },
            self.labels() | {"stop": np.arange(1, longest + 1)},
        )

    def building_costs(self, before: Floats, after: Floats) -> Floats:
        layout = self._layout
        lanes, added = after[..., layout.lanes], np.maximum(after - before, 0)[..., layout.lanes]
        costs = (layout.installation[:, None] * added, layout.maintenance[:, None] * lanes)
        return np.stack([cost.sum(axis=(2, 3)) for cost in costs], axis=2)

    def read_design(self, built: xr.Dataset) -> Floats:
        layout, names = self._layout, ["", *self.network.node_names]
        try:
            built = built.sel(route=self.labels()["route"], link=self.network.link_names)
            lanes = built["lane"].transpose("route", "link").to_numpy().astype(float)
            starts, ends = (
                [max(names.index(name) - 1, 0) for name in built[end].to_numpy().tolist()]
                for end in ("route_start", "route_end")
            )
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                "built must be a dataset with lane for every route and link, and a node (or '') as "
                "each route's route_start and route_end, like the one that decide returned."
            ) from None
        rows = [route_row(layout, *route) for route in zip(lanes, starts, ends, strict=True)]
        design: Floats = np.concatenate(rows)
        if not (np.isin(lanes, (0, 1)).all() and obeys_rules(layout, design)):
            raise InputError(
                "built: each route's lanes must be 0 or 1, lie on links wide enough for one, lead "
                "from its route_start to its route_end, and obey brt.no_overlap."
            )
        return design

    def figures(self, service: Service, flows: Flows) -> Figures:
        layout, legs, figures = self._layout, service.legs, super().figures(service, flows)
        paid, changing = service.vehicles.cost * flows.vehicles, legs.move < 0
        transfer = legs.cost[changing] @ flows.travellers[changing]
        figures["cost"]["travel"] = legs.cost[~changing] @ flows.travellers[~changing]
        figures["cost"] |= {
            "transfer": transfer,
            "bus_driving": paid[layout.buses].sum(),
            "bus_fleet": paid[layout.entering].sum(),
        }
        entering, leaving = (
            flows.vehicles[columns].sum(axis=2).round().astype("i1")
            for columns in (layout.entering, layout.leaving)
        )
        seat, rides = np.append(legs.seat, -1)[flows.paths], len(self.network.rides)
        by_sav, by_bus = ((seat >= 0) & (seat < rides)).any(axis=1), (seat >= rides).any(axis=1)
        modes = np.bincount(by_bus * (1 + by_sav), flows.on_paths, 3)
        return figures | {
            "bus_fleet": int(entering.sum()),
            "bus_departures": entering,
            "bus_arrivals": leaving,
            "mode_share": modes / (modes.sum() or np.nan),
        }

    def details(self, service: Service, flows: Flows) -> Figures:
        layout, network, legs = self._layout, self.network, service.legs
        buses = np.zeros((layout.routes, network.instants, network.links), "i1")
        buses[:, layout.run_start, layout.run_link] = flows.vehicles[layout.buses].round()
        riders = np.zeros(buses.shape[1:])
        riders[layout.run_start, layout.run_link] = self._travellers(service, flows)[
            layout.buses[0]
        ]
        transfers, changing = np.zeros((network.instants, network.nodes)), legs.move < 0
        spots = (legs.start[changing], legs.tail[changing] % network.nodes)
        np.add.at(transfers, spots, flows.travellers[changing])
        own = {"bus_flow": buses, "bus_traveller_flow": riders, "transfers": transfers}
        return super().details(service, flows) | own

    def labelled(self, dims: Sequence[str], days: Sequence[Sequence[Figures]]) -> xr.Dataset:
        return super().labelled(dims, days).assign_coords(mode=["sav", "bus", "both"])
