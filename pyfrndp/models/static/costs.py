"""What a static day's flows cost, in money at its present value."""

from typing import NamedTuple

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.links import km_charges
from pyfrndp.models.static.network import StaticNetwork
from pyfrndp.models.static.traffic import EMPTY, LOADED, Conditions
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError

_NO_MORE = np.empty((0, 0, 0))


class Rates(NamedTuple):
    """By period, or by day. Costs are of a minute in one hour, over all the days of the period.

    Attributes:
        vehicles, savs: For each traveller, the loaded vehicles, and the SAVs among those.
        travel, driving: The cost of a loaded vehicle's travellers, and of any vehicle itself.
        charge: Then by link, what any vehicle pays for its length. With no charges there is one.
    """

    vehicles: Floats
    savs: Floats
    travel: Floats
    driving: Floats
    charge: Floats

    @staticmethod
    def of(case: Case) -> "Rates":
        vehicle, costs, weight = (
            case._static_settings.vehicle,
            case._static_settings.costs,
            case._money.day_weight,
        )
        share, traveller, driving = (
            np.broadcast_to(value, case.periods).astype(float)
            for value in (vehicle.sav_share, costs.traveller_hour, costs.vehicle_hour)
        )
        savs = share / vehicle.occupancy
        vehicles = savs + (1 - share) / (vehicle.car_occupancy or vehicle.occupancy)
        links, periods = case._tables["links"], range(case.periods)
        charge = np.array([weight[t] * km_charges(links, costs.vehicle_km, t) for t in periods])
        if (charge.any(axis=1) & (traveller + driving == 0)).any():
            raise InputError(
                "vehicle_km is weighed against time, so give traveller_hour or vehicle_hour a cost."
            )
        by_time = weight * traveller / vehicles / 60, weight * driving / 60
        return Rates(vehicles, savs, *by_time, charge if charge.any() else charge[:, :1])

    def at(self, periods: Ints) -> "Rates":
        return Rates._make(part[periods] for part in self)

    @property
    def delay(self) -> Floats:
        """It has one price for every vehicle, which keeps the cost convex."""
        return self.travel + self.driving

    def conditions(self, scales: Floats, capacity: Floats, row: Ints) -> Conditions:
        """For days with these scales of demand, by (day, group)."""
        worth = np.divide(self.driving, self.delay, out=np.ones(len(row)), where=self.delay > 0)
        amounts = self.vehicles[:, None] * scales, self.savs[:, None] * scales
        charge = self.charge / np.where(self.delay > 0, self.delay, 1)[:, None]
        return Conditions(*amounts, worth, charge, capacity, row, _NO_MORE)


def volumes(network: StaticNetwork, flows: Floats) -> Floats:
    """All vehicles, by (day, time of day, link)."""
    return flows[:, :, LOADED] + flows[:, :, EMPTY] + network.curves.preload


def ratios(volume: Floats, capacity: Floats) -> Floats:
    """Volume over capacity, which is by (day, link). It is 0 on a closed link."""
    return volume / np.where(capacity > 0, capacity, np.inf)[:, None]


def delays(network: StaticNetwork, ratio: Floats) -> Floats:
    """In minutes, for each vehicle."""
    minutes, alpha, beta, _ = network.curves
    return minutes * alpha * ratio**beta


def day_figures(network: StaticNetwork, rates: Rates, flows: Floats, capacity: Floats) -> Floats:
    """By day: the free-flow costs of travellers and of vehicles, that of delay, and the fleet."""
    volume, hours, minutes = volumes(network, flows), network.hours, network.curves.minutes
    delay = delays(network, ratios(volume, capacity))
    loaded, empty = np.moveaxis(flows @ minutes, 2, 0) @ hours
    charged = (rates.charge * (hours @ flows.sum(axis=2))).sum(axis=1) if rates.charge.any() else 0
    costs = rates.travel * loaded, rates.driving * (loaded + empty) + charged
    savs = (rates.savs / rates.vehicles)[:, None, None] * flows[:, :, LOADED] + flows[:, :, EMPTY]
    fleet = np.vecdot(savs, minutes + delay).max(axis=1) / 60
    return np.column_stack([*costs, rates.delay * (np.vecdot(volume, delay) @ hours), fleet])


def day_rents(network: StaticNetwork, rates: Rates, ratio: Floats) -> Floats:
    """By (day, link), what a unit more of capacity saves at these ratios."""
    by_hour = delays(network, ratio) * ratio
    return rates.delay[:, None] * network.curves.beta * (network.hours @ by_hour)
