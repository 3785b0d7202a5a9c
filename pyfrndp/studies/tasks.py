"""The pieces of work that go to other processes. Policies travel as the bytes of their files."""

import io
from dataclasses import replace

import numpy as np
import xarray as xr

from pyfrndp.bounds.evaluation import Estimate, evaluate
from pyfrndp.bounds.sampled import path_costs
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.models.scenarios import Scenarios, drawn_scenarios
from pyfrndp.models.simulation import simulate
from pyfrndp.program.risk import Entropic, Mean
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.storage import decode_solved, write_solved
from pyfrndp.rules.rule import Rule, ValuedRule
from pyfrndp.solving.solve import solve
from pyfrndp.studies.digest import digest
from pyfrndp.studies.grid import Run
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import quietly
from pyfrndp.support.workers import Shared, Workers

# With control variates, this many paths give a policy's risk to about its gap.
_EVALUATED = 30
# The study itself warns, from what it finds in the results.
_quiet = Shared(quietly)


def unpack(policy: bytes) -> CasePolicy:
    return CasePolicy(decode_solved(io.BytesIO(policy), "A study's policy"))


def train(run: Run, start: bytes | None, threads: int) -> bytes:
    earlier, file = unpack(start) if start else None, io.BytesIO()
    with _quiet:
        policy = solve(
            run.case,
            run.risk,
            **run.settings(),
            warm_start=earlier,
            workers=threads,
            progress=False,
        )
    if policy.status == "interrupted":
        raise KeyboardInterrupt
    write_solved(policy._solved, file)
    return file.getvalue()


def follow(run: Run, policy: bytes, paths: range, threads: int) -> xr.Dataset:
    """The digest of some of the paths that all of a study's runs have in common.

    The first of a run's batches also has the network in the scenario with the busiest day.
    """
    made = unpack(policy)
    model, rule, shocks = made._model, _as_simulated(run, made), made._model.process.days
    count = paths.stop if paths.start else run.searched
    drawn = drawn_scenarios(model, count, run.seed, fresh=False)
    demand = shocks.scales(model.process.levels(drawn.growth), drawn.daily) @ shocks.travellers
    busiest = [int(demand.max(axis=1).argmax())] * (paths.start == 0)
    batch = Scenarios(drawn.growth[[*paths, *busiest]], drawn.daily[[*paths, *busiest]])
    with _quiet:
        runs = simulate(model, rule, None, batch, [len(paths)] * len(busiest), Workers(threads))
    return digest(runs).isel(scenario=slice(len(paths))).assign_coords(scenario=paths)


def sample(run: Run, policy: bytes, paths: range, threads: int) -> Floats:
    """For upper bounds, rows of new paths' corrected costs and of their plain ones."""
    rule, workers = _as_simulated(run, unpack(policy)), Workers(threads)
    assert isinstance(rule, ValuedRule)
    random = np.random.default_rng([run.seed, 1, paths.start])
    return np.array([path_costs(rule, len(paths), random, workers, plain=p) for p in (False, True)])


def measure(run: Run, policy: bytes, threads: int) -> list[Estimate]:
    """The policy's mean cost, and its entropic risk at the study's γ."""
    rule, risks = unpack(policy)._rule, (Mean(), Entropic(run.gamma))
    return [evaluate(rule, risk, _EVALUATED, run.seed, Workers(threads)) for risk in risks]


def _as_simulated(run: Run, policy: CasePolicy) -> Rule:
    rule = policy._rule
    return replace(rule, blending=run.blended) if isinstance(rule, TreeRule) else rule
