"""The `Policy` class."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from numbers import Real
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyfrndp.arguments import whole_number
from pyfrndp.case import Case
from pyfrndp.errors import InputError
from pyfrndp.models.sav import simulation
from pyfrndp.models.sav.datasets import variable
from pyfrndp.models.sav.scenarios import drawn_scenarios, given_scenarios, read_paths
from pyfrndp.program.risk import Risk
from pyfrndp.results.storage import Solved, read_solved, write_solved
from pyfrndp.results.summary import bounds_text, plan_text
from pyfrndp.workers import Workers

DATASET_FORMAT = 1


class Policy:
    """A plan that says what to build however demand turns out, with bounds on its optimality.

    It comes from `solve` or `load_policy`.
    """

    def __init__(self, solved: Solved) -> None:
        self._solved = solved
        self._model, self._rule, self._record = solved.model, solved.rule, solved.record

    @property
    def case(self) -> Case:
        return self._model.case

    @property
    def risk(self) -> Risk:
        return self._solved.risk

    @property
    def lower_bound(self) -> float:
        """No plan's risk-adjusted cost is lower, on the case's samples."""
        return self._record.lower_bound

    @property
    def upper_bound(self) -> float:
        """The optimum is no higher. It is infinite if no bound could be had."""
        return self._record.upper_bound

    @property
    def upper_bound_kind(self) -> str | None:
        """`"deterministic"`, `"statistical"` (at 95% confidence), or None without a bound."""
        return self._record.bound.kind if self._record.bound else None

    @property
    def gap(self) -> float:
        """`(upper_bound - lower_bound) / abs(lower_bound)`."""
        return self._record.gap

    @property
    def status(self) -> str:
        """`optimal`, `gap_reached`, `stalled`, `time_limit` or `iteration_limit`."""
        return self._record.status

    @property
    def iterations(self) -> int:
        return self._record.iterations

    @property
    def seconds(self) -> float:
        """How long `solve` took, upper bound included."""
        return self._record.seconds

    @property
    def bounds(self) -> xr.Dataset:
        """`lower_bound`, `upper_bound` and `seconds`, by iteration."""
        record, dims = self._record, ["iteration"]
        upper = np.array(record.upper, dtype=float)
        dataset = xr.Dataset(
            {
                "lower_bound": variable(dims, record.lower, "lower bound", "cost units"),
                "upper_bound": variable(dims, upper, "upper bound", "cost units"),
                "seconds": variable(dims, record.times, "time since the start", "s"),
            },
            coords={"iteration": np.arange(1, record.iterations + 1)},
        )
        return self._described(dataset)

    def simulate(
        self,
        scenarios: int | ArrayLike,
        *,
        daily: ArrayLike | None = None,
        fresh: bool = False,
        seed: int = 0,
        flows: int | Iterable[int] = (),
        workers: int | None = None,
    ) -> xr.Dataset:
        """Follow the policy through demand scenarios, running each day at least cost.

        Args:
            scenarios: How many to draw, or your own demand levels by (scenario, period), with
                a last axis of groups if the case has them. Each path starts with 1.
            daily: With your own levels, daily shocks of the same shape. They default to 0.
            fresh: Draw from the case's distribution, and not from its training samples.
            seed: The same seed gives the same scenarios under every policy for a case.
            flows: The scenarios, counted from 0, whose flows by time of day are wanted.
            workers: The number of threads. The default is one for each core.
        """
        case, seed = self.case, whole_number("seed", seed, 0)
        if isinstance(scenarios, Real):
            if daily is not None:
                raise InputError("daily goes with your own levels; pass those as scenarios.")
            paths = drawn_scenarios(case, whole_number("scenarios", scenarios, 1), seed, fresh)
            source = "fresh draws" if fresh else "training samples"
        else:
            if fresh:
                raise InputError("fresh=True draws scenarios; give their number, or leave it out.")
            shocks = None if daily is None else read_paths(case, "daily", daily)
            paths = given_scenarios(case, read_paths(case, "scenarios", scenarios), shocks)
            source = "given"
        listed = flows if isinstance(flows, Iterable) else [flows]
        chosen = sorted({whole_number("flows", scenario, 0) for scenario in listed})
        if chosen and chosen[-1] >= len(paths.daily):
            raise InputError(
                f"flows names scenario {chosen[-1]}; choose from 0 to {len(paths.daily) - 1}."
            )
        runs = simulation.simulate(self._model, self._rule, paths, chosen, Workers(workers))
        return self._described(runs).assign_attrs(scenarios=source, simulation_seed=seed)

    def decide(self, levels: ArrayLike = (1.0,), *, built: xr.Dataset | None = None) -> xr.Dataset:
        """Demand turned out like this: what do I build now?

        Args:
            levels: The demand level of each period so far, the present one last: `[1, 1.4]`
                asks about period 2. With groups, each period has a level for each group.
            built: The `link_capacity` and `node_capacity` that stand now, if earlier periods
                did not follow the policy.

        Returns:
            This period's expansion, and the capacity after it, by link and by node.
        """
        if self.case.groups and isinstance(levels, tuple) and levels == (1.0,):
            levels = np.ones((1, len(self.case.groups)))
        history = given_scenarios(self.case, read_paths(self.case, "levels", levels, history=True))
        return self._described(simulation.decide(self._model, self._rule, history, built))

    def summary(self, runs: xr.Dataset | None = None) -> str:
        """The bounds and the plan in words, from `runs` or else from 100 new scenarios."""
        return f"{self!r}\n\n{plan_text(self.simulate(100) if runs is None else runs)}"

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the policy and its case to one file, which `load_policy` reads."""
        write_solved(self._solved, Path(path).expanduser(), overwrite)

    def __repr__(self) -> str:
        return bounds_text(self._solved)

    def _described(self, dataset: xr.Dataset) -> xr.Dataset:
        """Add the settings, in the types that NetCDF can store."""
        bound = self._record.bound
        attrs = {
            "format_version": DATASET_FORMAT,
            "pyfrndp_version": version("pyfrndp"),
            "case": self.case.name,
            "case_settings": json.dumps(self.case._settings.model_dump(exclude_none=True)),
            "risk": str(self.risk),
            **{
                "target_gap" if name == "gap" else name: value
                for name, value in asdict(self._solved.options).items()
            },
            "status": self.status,
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "upper_bound_kind": self.upper_bound_kind,
            "upper_bound_paths": bound.paths if bound and bound.paths else None,
            "effective_paths": bound.effective_paths if bound and bound.paths else None,
            "gap": self.gap,
            "solver_retries": self._record.retries,
        }
        return dataset.assign_attrs(
            {k: int(v) if isinstance(v, bool) else v for k, v in attrs.items() if v is not None}
        )


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read a policy that `Policy.save` wrote."""
    return Policy(read_solved(Path(path).expanduser()))
