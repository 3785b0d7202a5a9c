"""`study`: from a grid of runs to one dataset."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.bounds.bounding import exact_solves
from pyfrndp.bounds.exact import affordable_branches
from pyfrndp.case import Case
from pyfrndp.models import stagewise_model_of
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.simulation import leaves_unserved
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.risk import Entropic, Risk
from pyfrndp.solving.progress import progress_display
from pyfrndp.studies import tasks
from pyfrndp.studies.digest import combine, summary
from pyfrndp.studies.grid import Run, grid, parent
from pyfrndp.studies.pool import Pool
from pyfrndp.studies.store import Store
from pyfrndp.support.errors import PlanWarning, first_lines

# Days in one batch warm each other up, so batches are large.
_FOLLOWED, _SAMPLED = 500, 2500

# γ times the total cost: a usual value, and the most that a study takes without a warning.
_USUAL, _STEEPEST = 30, 3000


def study(
    case: Case,
    folder: str | os.PathLike[str],
    *,
    profile: str = "quick",
    risks: Iterable[Risk | str] | None = None,
    scales: Iterable[tuple[float, float] | str] | None = None,
    designs: Iterable[str] | None = None,
    paths: int | None = None,
    bound_paths: int | None = None,
    gap: float | None = None,
    iteration_limit: int | None = None,
    gamma: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> xr.Dataset:
    """Solve and simulate a case under every combination of risk, scale and design.

    Args:
        folder: Where finished runs are kept. A study run again takes up where it stopped.
        profile: `"quick"`, or `"full"` for the paper's settings. It sets the next seven arguments,
            where they are not given.
        risks: As `solve` takes them.
        scales: Pairs of `growth` (θ) and `daily` (σ), for a case that draws its shocks.
        designs: `"multi"`, `"single"` or both.
        paths: How many scenarios to simulate. All runs have the same random numbers.
        bound_paths: Paths for a further upper bound on the first scale and design's runs, or 0.
        gap, iteration_limit, seed: For each run, as in `solve`.
        gamma: The γ at which each plan's tail is measured for `compare`, by default 1e-4.
        workers: The number of local processes, by default one for each core.
        cluster: A Dask client or a scheduler's address, to use in place of local processes.

    Returns:
        Bounds and simulated totals, by `scale`, `risk` and `design`.
    """
    given = {"risks": risks, "scales": scales, "designs": designs, "paths": paths, "gap": gap}
    given |= {"bound_paths": bound_paths, "iteration_limit": iteration_limit, "seed": seed}
    given["gamma"] = gamma
    runs = grid(case, profile, given)
    model = stagewise_model_of(case, "A study")
    assert isinstance(model, CaseModel)
    for name in ("paths", "bound_paths"):
        model.program.check_paths(name, getattr(runs[0], name))
    if case._warnings:
        warnings.warn(first_lines(case._warnings, 5), PlanWarning, stacklevel=2)
    with progress_display(progress) as show:
        summaries = _Study(runs, Store(folder), Pool(workers, cluster), show).run()
    for warning in _warnings(runs, summaries, model):
        warnings.warn(warning, PlanWarning, stacklevel=2)
    return combine(runs, summaries)


class _Study:
    """A run is trained once its parent is, and then followed and sampled in batches."""

    def __init__(
        self, runs: list[Run], store: Store, pool: Pool, show: Callable[[str], None]
    ) -> None:
        self._runs, self._store, self._pool, self._show = runs, store, pool, show
        self._summaries = {run: store.summary(run) for run in runs}
        self._trained = {run for run in runs if self._summaries[run] is not None}

    def run(self) -> list[xr.Dataset]:
        if self._needed(self._runs[0]):
            with self._pool:
                self._report()
                self._train(self._runs[0], None)
                self._pool.finish()
        return [made for made in self._summaries.values() if made is not None]

    def _children(self, run: Run) -> list[Run]:
        return [other for other in self._runs if parent(self._runs, other) is run]

    def _needed(self, run: Run) -> bool:
        return self._summaries[run] is None or any(map(self._needed, self._children(run)))

    def _train(self, run: Run, start: bytes | None) -> None:
        def keep(policy: bytes, _: float) -> None:
            self._store.keep_policy(run, policy)
            self._use(run, policy)

        if policy := self._store.policy(run):
            self._use(run, policy)
        else:
            self._pool.submit(keep, tasks.train, run, start)

    def _use(self, run: Run, policy: bytes) -> None:
        self._trained.add(run)
        self._report()
        for child in filter(self._needed, self._children(run)):
            self._train(child, policy)
        if self._summaries[run] is None:
            self._simulate(run, policy)

    def _simulate(self, run: Run, policy: bytes) -> None:
        made = tasks.unpack(policy)
        # An exact bound is the policy's risk itself, so sampling would add nothing to it.
        rule, solves = made._rule, exact_solves(made._rule.graph, made._solved.options)
        exact = affordable_branches(rule.graph, solves) and rule.bound is None
        sampled = 0 if exact else run.bound_paths
        following, sampling = _batches(run.paths, _FOLLOWED), _batches(sampled, _SAMPLED)
        work: list[tuple[Any, ...]] = [(tasks.measure,)]
        work += [(tasks.follow, b) for b in following] + [(tasks.sample, b) for b in sampling]
        done: dict[int, tuple[Any, float]] = {}

        def keep(index: int, result: Any, seconds: float) -> None:
            done[index] = result, seconds
            if len(done) == len(work):
                (measures, *results), times = zip(*map(done.__getitem__, sorted(done)), strict=True)
                samples = np.hstack([np.empty((2, 0)), *results[len(following) :]])
                whole = summary(run, made, results[: len(following)], samples, measures, sum(times))
                self._store.keep_summary(run, whole)
                self._summaries[run] = self._store.summary(run)
                self._report()

        for index, (task, *batch) in enumerate(work):
            self._pool.submit(partial(keep, index), task, run, policy, *batch)

    def _report(self) -> None:
        finished = sum(made is not None for made in self._summaries.values())
        counts = f"{len(self._trained)} of {len(self._runs)} runs trained, {finished} finished"
        self._show(f"studying {self._runs[0].case.name}, {counts}")


def _batches(count: int, size: int) -> list[range]:
    return [range(count)[first : first + size] for first in range(0, count, size)]


def _warnings(runs: Sequence[Run], summaries: Sequence[xr.Dataset], model: CaseModel) -> list[str]:
    warning_lines = []
    pairs = list(zip(runs, summaries, strict=True))
    if wide := [run for run, made in pairs if made["status"] not in ("optimal", "gap_reached")]:
        warning_lines.append(
            f"{len(wide)} of {len(runs)} runs stopped short of their gap, among them {wide[0]}. "
            "See gap and status, or raise iteration_limit."
        )
    if crossed := [run for run, made in pairs if made["gap"] < -OPTIMAL_GAP]:
        warning_lines.append(
            f"The bounds cross in {len(crossed)} of {len(runs)} runs, among them {crossed[0]}. "
            "Rely on neither bound of those, and run them with another seed."
        )
    cost = min(float(made["lower_bound"]) for made in summaries)
    # The study's own gamma only measures the tail, which a deterministic evaluation can at any.
    unmeasured = any(np.isinf(made.get("tail_risk_high", 0)).any() for made in summaries)
    gammas = [run.risk.gamma for run in runs if isinstance(run.risk, Entropic)]
    gammas.append(runs[0].gamma * unmeasured)
    if max(gammas) * cost > _STEEPEST:
        warning_lines.append(
            f"Costs are about {cost:.2g}, so a gamma of {max(gammas):g} is all but the worst case, "
            f"which no sample can measure. Try one near {_USUAL / cost:.0e}, in --gamma and in "
            "--risk entropic:GAMMA (from Python, gamma and risks)."
        )
    blended = isinstance(model, SavModel) and (runs[0].blended or not model.quick_days)
    if short := [
        run for run, made in pairs if "unserved" in made and leaves_unserved(made, blended).any()
    ]:
        warning_lines.append(
            f"Travellers go unserved in {len(short)} of {len(runs)} runs, among them {short[0]}. "
            "See unserved."
        )
    return warning_lines
