"""The policy for a user's own model."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from pyfrndp.models.custom.given_paths import given_visits
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.custom.simulation import check_results, simulate
from pyfrndp.program.horizon import path_count
from pyfrndp.results.policy import Policy
from pyfrndp.support.arguments import whole_number
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers


class ModelPolicy(Policy):
    """What to decide at each stage of a `Model`, for any course of its noise."""

    @property
    def _model(self) -> CustomModel:
        assert isinstance(self._solved.model, CustomModel)
        return self._solved.model

    def simulate(
        self,
        scenarios: int | Mapping[Any, Any],
        *,
        seed: int = 0,
        workers: int | None = None,
        engine: str = "highs",
        stages: int | None = None,
    ) -> xr.Dataset:
        """Follow the policy, and return every state, decision, noise and cost by name.

        Args:
            scenarios: How many to draw, or your own noise: each name's values by
                (scenario, stage). Entries for stages without that noise are ignored. A model with
                regimes also needs their labels, as `regime`.
            seed: The same seed gives the same scenarios under every policy for a model.
            workers: The number of threads. The default is one for each core.
            engine: Who follows the policy. `"julia"` is SDDP.jl, for a policy that it trained.
            stages: How many to draw, for a model with a cycle. By default, all whose costs are
                discounted to at least 0.001.
        """
        seed = whole_number("seed", seed, 0)
        model, given = self._model, isinstance(scenarios, Mapping)
        if stages is not None and (given or not model.statement.cycle):
            raise InputError("stages is for scenarios that are drawn round a cycle. Leave it out.")
        if isinstance(scenarios, Mapping):
            visits, source = given_visits(model, scenarios), "given"
            check_results(model, path_count(visits), visits[-1].time + 1)
        else:
            count = whole_number("scenarios", scenarios, 1)
            length = model.program.horizon.length if stages is None else stages
            check_results(model, count, length := whole_number("stages", length, 1))
            visits, source = model.program.visits(count, seed, length), "training samples"
        runs = simulate(model, self._rule_in(engine), visits, Workers(workers))
        return self._described(runs).assign_attrs(scenarios=source, simulation_seed=seed)

    def decide(self, history: Mapping[Any, Any] | None = None) -> xr.Dataset:
        """The present stage's decisions, given each noise's values by stage so far.

        `{"inflow": [50, 0]}` asks about stage 2. Without a history, the answer is for stage 1.
        Regimes are given likewise: `{"regime": ["wet", "dry"]}`.
        """
        visits = given_visits(self._model, history or {}, history=True)
        runs = simulate(self._model, self._rule_in(), visits, Workers(1))
        total = f"total_{self._solved.sense.measured}"
        now = runs.isel(scenario=0, stage=-1).drop_vars(["scenario", total])
        absent = [name for name in now.data_vars if now[name].isnull().all()]
        return self._described(now.drop_vars(absent))
