"""Demand scenarios: drawn, or given by the user as levels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyfrndp.case import Case
from pyfrndp.case.shocks import DemandProcess
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.histories import GivenPaths, read_history, same_scenarios
from pyfrndp.models.periods import by_period
from pyfrndp.program.stages import Program
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError

EVERY_PATH = "every path"


@dataclass(frozen=True)
class Scenarios:
    """Shocks by scenario and period, and then by group or by component of the daily shock.

    `futures` has each scenario's by number, if they are known. Those then give the levels.
    """

    growth: Floats
    daily: Floats
    source: str = "given"
    futures: Ints | None = None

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
        drawn = Scenarios(*model.process.fresh(count, np.random.default_rng(seed)), "fresh draws")
    else:
        drawn = Scenarios.of(model.program.draw(count, seed), "training samples")
    if chances := [future.probability for future in model.case.futures]:
        draws = np.random.default_rng([seed, 1]).random(count)
        return replace(drawn, futures=np.cumsum(chances[:-1]).searchsorted(draws))
    return drawn


def all_or_drawn_scenarios(model: CaseModel, count: int, seed: int) -> Scenarios:
    """Every path once if there are at most `count`, and else so many draws."""
    stages = model.program.stages
    if (
        model.program.continuous
        or model.case.futures
        or math.prod(len(s.outcomes) for s in stages) > count
    ):
        return drawn_scenarios(model, count, seed, fresh=False)
    paths = itertools.product(*(stage.outcomes for stage in stages))
    return Scenarios.of([np.array(noise) for noise in zip(*paths, strict=True)], EVERY_PATH)


def given_scenarios(case: Case, levels: Floats, daily: Floats | None = None) -> Scenarios:
    if not np.allclose(levels[:, 0], 1, rtol=0, atol=1e-9):
        raise InputError(
            "Demand levels are relative to period 1, so each path must start with 1. "
            "For other demand in period 1, change the case's demand table."
        )
    growth = case._process.growth_for(levels)
    none = np.zeros((*levels.shape[:2], len(case._process.days.group)))
    return Scenarios(growth, none if daily is None else daily)


def read_scenarios(case: Case, levels: ArrayLike, daily: ArrayLike | None) -> Scenarios:
    """A group's daily shock moves all of its trips. Independent ones may instead be by trip."""
    paths, days = {"scenarios": read_paths(case, "scenarios", levels)}, case._process.days
    by_trip = days.independent and isinstance(daily, xr.DataArray) and "trip" in daily.dims
    if daily is not None:
        paths["daily"] = read_paths(case, "daily", daily, by_trip=by_trip)
        if (count := len(paths["daily"].values)) != (wanted := len(paths["scenarios"].values)):
            raise InputError(
                f"daily has {count} paths, and there are {wanted} paths of levels; "
                "give one for each."
            )
    path, *shocks = same_scenarios(paths)
    return given_scenarios(case, path, *(s if by_trip else s[..., days.group] for s in shocks))


def read_paths(
    case: Case, name: str, values: ArrayLike, *, history: bool = False, by_trip: bool = False
) -> GivenPaths:
    """Check a user's paths, and return them as (scenario, period, group or trip).

    A `history` is one path, which may end before the last period.
    """
    trips = len(case._process.days.group)
    over = {"trip": range(trips)} if by_trip else {"group": case.groups} if case.groups else {}
    sizes = {"scenario": "any", "period": f"1 to {case.periods}" if history else case.periods}
    sizes |= {dim: len(labels) for dim, labels in over.items()}
    wanted = ", ".join([f"{dim}: {size}" for dim, size in sizes.items()][history:])
    names = case._money.period_names or [""] * case.periods
    try:
        paths, scenarios = read_history(values, "period", names, over, single=history)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, of shape ({wanted}).") from None
    periods = range(1 if history else case.periods, case.periods + 1)
    if not (
        paths.ndim > 1
        and len(paths)
        and paths.shape[1] in periods
        and paths.shape[2:] == tuple(map(len, over.values()))
    ):
        raise InputError(f"{name} has the shape {paths.shape[history:]}; it must be ({wanted}).")
    if not np.isfinite(paths).all():
        raise InputError(f"{name} has a missing or infinite value; give a number for every period.")
    return GivenPaths(paths if over else paths[..., None], scenarios)
