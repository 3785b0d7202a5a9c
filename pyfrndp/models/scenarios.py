"""Demand scenarios: drawn, or given by the user as levels."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyfrndp.case import Case
from pyfrndp.case.shocks import DemandProcess
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.periods import by_period
from pyfrndp.program.stages import Program
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError


@dataclass(frozen=True)
class Scenarios:
    """Shocks by scenario and period, and then by group or by component of the daily shock."""

    growth: Floats
    daily: Floats
    source: str = "given"

    @staticmethod
    def of(noises: Sequence[Floats], source: str = "given") -> "Scenarios":
        """From each stage's noise, by scenario."""
        growth, daily = by_period(noises)
        return Scenarios(np.stack(growth, axis=1), np.stack(daily, axis=1), source)

    def building_noise(self, process: DemandProcess) -> list[Floats]:
        """Each stage's noise up to the last that builds.

        A day's shock has no bearing on what is built, so one sample stands in for them all.
        """
        noises = []
        for growth, daily in zip(self.growth.swapaxes(0, 1), process.daily, strict=False):
            noises += [growth, np.broadcast_to(daily[0], (len(growth), len(daily[0])))]
        return noises[:-1]

    def outcomes(self, program: Program, scenario: int) -> tuple[Ints, Ints] | None:
        """A scenario's growth and daily outcomes by number, or None if it leaves them."""
        shocks = itertools.chain(*zip(self.growth[scenario], self.daily[scenario], strict=True))
        found = [stage.outcome(shock) for stage, shock in zip(program.stages, shocks, strict=True)]
        growth, daily = by_period(found)
        return None if None in found else (np.array(growth), np.array(daily))


def drawn_scenarios(model: CaseModel, count: int, seed: int, fresh: bool) -> Scenarios:
    """The same seed gives the same draws under any policy, and a larger count extends them."""
    model.program.check_paths("scenarios", count)
    if fresh or model.program.continuous:
        return Scenarios(*model.process.fresh(count, np.random.default_rng(seed)), "fresh draws")
    return Scenarios.of(model.program.draw(count, seed), "training samples")


def given_scenarios(case: Case, levels: Floats, daily: Floats | None = None) -> Scenarios:
    if not np.allclose(levels[:, 0], 1, rtol=0, atol=1e-9):
        raise InputError(
            "Demand levels are relative to period 1, so each path must start with 1. "
            "For other demand in period 1, change the case's demand table."
        )
    if daily is not None and len(daily) != len(levels):
        raise InputError(
            f"daily has {len(daily)} paths, and there are {len(levels)} paths of levels; "
            "give one for each."
        )
    growth = case._process.growth_for(levels)
    none = np.zeros((*levels.shape[:2], len(case._process.days.group)))
    return Scenarios(growth, none if daily is None else daily)


def read_daily(case: Case, values: ArrayLike) -> Floats:
    """A user's daily shocks, by (scenario, period, component).

    A group's shock moves all of its trips. Independent shocks may instead be given by trip.
    """
    days = case._process.days
    if days.independent and isinstance(values, xr.DataArray) and "trip" in values.dims:
        return read_paths(case, "daily", values, by_trip=True)
    return read_paths(case, "daily", values)[..., days.group]


def read_paths(
    case: Case, name: str, values: ArrayLike, *, history: bool = False, by_trip: bool = False
) -> Floats:
    """Check a user's paths, and return them as (scenario, period, group or trip).

    A `history` is one path, which may end before the last period.
    """
    last, count = (
        ("trip", len(case._process.days.group)) if by_trip else ("group", len(case.groups))
    )
    dims = ["scenario", "period", last][history : 3 if count else 2]
    sizes = {"scenario": "any", "period": f"1 to {case.periods}" if history else case.periods}
    wanted = ", ".join(f"{dim}: {sizes.get(dim, count)}" for dim in dims)
    try:
        if isinstance(values, xr.DataArray):
            ordered = values.sel(group=case.groups) if "group" in values.indexes else values
            values = ordered.transpose(*dims)
        paths = np.array(values, dtype=float)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, of shape ({wanted}).") from None
    shape = paths.shape
    paths = paths[None] if history else paths
    paths = paths if count else paths[..., None]
    periods = range(1 if history else case.periods, case.periods + 1)
    if not (
        paths.ndim == 3
        and len(paths)
        and paths.shape[1] in periods
        and paths.shape[2] == (count or 1)
    ):
        raise InputError(f"{name} has the shape {shape}; it must be ({wanted}).")
    if not np.isfinite(paths).all():
        raise InputError(f"{name} has a missing or infinite value; give a number for every period.")
    return paths
