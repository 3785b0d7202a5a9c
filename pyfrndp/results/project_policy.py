"""The policy for a case with projects, futures, lead times or whole lanes."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyfrndp.bounds.evaluation import Estimate
from pyfrndp.engines.projects.days import Days
from pyfrndp.engines.projects.rule import ProjectRule
from pyfrndp.engines.projects.simulated_days import simulated_days
from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.projects import simulation
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.scenarios import Scenarios, given_scenarios, read_paths
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Risk
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.project_advice import advice, project_triggers
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arguments import one_of, whole_number
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.workers import Workers


class ProjectPolicy(CasePolicy):
    """Which projects to start, and when. Its expansions are what a period starts and pays for, and
    its capacities what is open by then.
    """

    @property
    def _model(self) -> ProjectModel:
        assert isinstance(self._solved.model, ProjectModel)
        return self._solved.model

    @property
    def _plan(self) -> Floats:
        assert isinstance(self._rule, ProjectRule)
        return self._rule.plan

    def projects(self) -> xr.Dataset:
        """By project: the `advice` in words, the `chance` that it is built, and its `project_cost`.

        `start_chance` is by period too. Chances are from the whole tree, and not from a sample.
        """
        self._rule_in()
        return self._described(advice(self._model, self._plan))

    def decide(
        self,
        levels: ArrayLike | None = None,
        *,
        built: xr.Dataset | None = None,
        future: str | None = None,
        period: int | None = None,
    ) -> xr.Dataset:
        """What to start now, if the plan has been followed so far.

        Args:
            levels: The demand level of each period so far, the present one last.
            built: Not for such a plan.
            future, period: In place of levels: the future that has come about, and the present
                period, counted from 1.

        Returns:
            `project_start`, the expansion that is started, and the capacity that is open.
        """
        model, _ = self._model, self._rule_in()
        if built is not None:
            raise InputError(
                "A plan of projects holds only while it is followed, so leave built out. If other "
                "things were built, put them in the case's capacities and solve it again."
            )
        if (future is None) != (period is None) or not (future is None or levels is None):
            raise InputError("Give either levels, or both future and period.")
        if future is not None:
            period = whole_number("period", period, 1)
            if period > self.case.periods:
                raise InputError(f"period is {period}; choose from 1 to {self.case.periods}.")
            node = model.tree.paths[self._future(future), period - 1]
        elif levels is None:
            node = 0
        else:
            history = given_scenarios(
                self.case, read_paths(self.case, "levels", levels, history=True).values
            )
            [nodes], [seen] = simulation.course(model, history)
            node, shocks = nodes[-1], enumerate(history.growth[0])
            known = (
                np.allclose(seen, model.tree.level[nodes])
                if self.case.futures
                else all(model.process.foresees(*own) for own in shocks)
            )
            if not known:
                warnings.warn(
                    "The plan did not foresee these levels. This is its decision for the "
                    "nearest that it did, and its bounds do not cover it.",
                    PlanWarning,
                    stacklevel=2,
                )
        dataset = simulation.decisions(model, self._plan, np.array(node), [])
        return self._described(dataset.assign_coords(period=model.tree.period[node] + 1))

    def triggers(self, *, workers: int | None = None) -> xr.Dataset:
        """As for any case. With futures there is a `point` for each, and no level is a trigger."""
        self._rule_in()
        return self._described(project_triggers(self._model, self._plan))

    def toss_ups(self, *, workers: int | None = None) -> xr.Dataset:
        raise InputError(
            "toss_ups is not for a plan of projects. To see what each is worth, call "
            "appraise(policy)."
        )

    def _future(self, name: object) -> int:
        if not (names := [future.name for future in self.case.futures]):
            raise InputError(
                f"The case has no futures, so give demand levels in place of {name!r}."
            )
        return names.index(one_of("future", name, tuple(names)))

    def _given_scenarios(self, scenarios: Any, daily: ArrayLike | None) -> Scenarios:
        names = [scenarios] if isinstance(scenarios, str) else scenarios
        if not (isinstance(names, Iterable) and any(isinstance(name, str) for name in names)):
            return super()._given_scenarios(scenarios, daily)
        futures, model = np.array([self._future(name) for name in names]), self._model
        ones = np.ones(
            (len(futures), self.case.periods, *[model.network.groups] * bool(self.case.groups))
        )
        return replace(super()._given_scenarios(ones, daily), futures=futures)

    def _usual_scenario(self) -> Scenarios:
        chances = [future.probability for future in self.case.futures]
        return replace(
            super()._usual_scenario(), futures=np.array([np.argmax(chances)]) if chances else None
        )

    def _simulated(
        self, rule: Rule, paths: Scenarios, flows: list[int], workers: Workers, routing: str
    ) -> xr.Dataset:
        return simulation.simulate(
            self._model, self._plan, paths, flows, workers, routing, simulated_days
        )

    def _built(self, paths: Scenarios) -> tuple[Sequence[Sequence[CaseModel]], Floats]:
        model, (nodes, levels) = self._model, simulation.course(self._model, paths)
        states = np.dstack([model.capacity(model.opened(self._plan))[nodes], levels])
        return [[model.day_models[node] for node in path] for path in nodes], states

    def _evaluated(self, risk: Risk, paths: int, seed: int, workers: Workers) -> Estimate:
        model, _ = self._model, self._rule_in()
        days = Days(model, self._solved.options.gap, workers)
        low, high = Valuation(model, policy_graph(model.program, risk, True), days).bounds(
            self._plan
        )
        return Estimate((low + high) / 2, low, high)

    def _project_advice(self) -> xr.Dataset | None:
        return self.projects() if self._model.investments.projects else None
