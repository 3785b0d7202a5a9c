"""The pieces of work that go to other processes. Policies travel as the bytes of their files."""

import io
import warnings

import numpy as np
import xarray as xr

from pyfrndp.bounds.sampled import path_costs
from pyfrndp.models.scenarios import Scenarios, drawn_scenarios
from pyfrndp.models.simulation import simulate
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.storage import decode_solved, write_solved
from pyfrndp.rules.rule import ValuedRule
from pyfrndp.solving.solve import solve
from pyfrndp.studies.digest import digest
from pyfrndp.studies.grid import Run
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import PlanWarning
from pyfrndp.support.workers import Shared, Workers

# The study itself warns, from what it finds in the results.
_quiet = Shared(lambda: warnings.catch_warnings(action="ignore", category=PlanWarning))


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
    """The digest of some of the paths that all of a study's runs have in common."""
    made = unpack(policy)
    model = made._model
    drawn = drawn_scenarios(model, run.paths, run.seed, fresh=False)
    level, peaks = np.ones_like(drawn.growth[:, 0]), []
    for period in range(run.case.periods):
        level = model.process.next_level(period, level, drawn.growth[:, period])
        peaks.append(np.maximum(level + drawn.daily[:, period], 0) @ model.network.travellers)
    busiest = int(np.max(peaks, axis=0).argmax())
    flows = [paths.index(busiest)] if busiest in paths else []
    batch = Scenarios(drawn.growth[paths], drawn.daily[paths])
    with _quiet:
        runs = simulate(model, made._rule, None, batch, flows, Workers(threads))
    return digest(runs).assign_coords(scenario=paths)


def sample(run: Run, policy: bytes, paths: range, threads: int) -> Floats:
    """Corrected costs of new paths, for an upper bound."""
    rule = unpack(policy)._rule
    assert isinstance(rule, ValuedRule)
    random = np.random.default_rng([run.seed, 1, paths.start])
    return path_costs(rule, len(paths), random, Workers(threads))
