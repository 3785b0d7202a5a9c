"""The policy for a user's own model."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.custom.simulation import check_results, given_noise, simulate
from pyfrndp.results.policy import Policy
from pyfrndp.support.arguments import whole_number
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
    ) -> xr.Dataset:
        """Follow the policy, and return every state, decision, noise and cost by name.

        Args:
            scenarios: How many to draw, or your own noise: each name's values by
                (scenario, stage). Entries for stages without that noise are ignored.
            seed: The same seed gives the same scenarios under every policy for a model.
            workers: The number of threads. The default is one for each core.
            engine: Who follows the policy. `"julia"` is SDDP.jl, for a policy that it trained.
        """
        seed = whole_number("seed", seed, 0)
        if isinstance(scenarios, Mapping):
            noises, source = given_noise(self._model, scenarios), "given"
            check_results(self._model, len(noises[0]))
        else:
            count = whole_number("scenarios", scenarios, 1)
            check_results(self._model, count)
            noises, source = self._model.program.draw(count, seed), "training samples"
        runs = simulate(self._model, self._rule_in(engine), noises, Workers(workers))
        return self._described(runs).assign_attrs(scenarios=source, simulation_seed=seed)

    def decide(self, history: Mapping[Any, Any] | None = None) -> xr.Dataset:
        """The present stage's decisions, given each noise's values by stage so far.

        `{"inflow": [50, 0]}` asks about stage 2. Without a history, the answer is for stage 1.
        """
        noises = given_noise(self._model, history or {}, history=True)
        runs = simulate(self._model, self._rule_in(), noises, Workers(1))
        total = f"total_{self._solved.sense.measured}"
        now = runs.isel(scenario=0, stage=-1).drop_vars(["scenario", total])
        absent = [name for name in now.data_vars if now[name].isnull().all()]
        return self._described(now.drop_vars(absent))
