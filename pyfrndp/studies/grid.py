"""Which runs a study has, and the two profiles."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyfrndp.case import Case
from pyfrndp.program.options import Options
from pyfrndp.program.risk import ECRM, Risk, read_risk
from pyfrndp.support.arguments import number, one_of, whole_number
from pyfrndp.support.errors import InputError

# The γ at which the paper measures the tail.
GAMMA = 1e-4
DESIGNS = ("multi", "single")
_GAMMAS = ("mean", "entropic:1e-6", "entropic:1e-5", "entropic:1e-4")
_SCALES = ((0.2, 0.2), (0.2, 0.5), (0.2, 1.0), (0.5, 0.5), (0.7, 0.2), (0.8, 0.0))
# The paper's ECRM rows. Their confidence level can also be read as 1 - α; those runs are rougher.
_BETAS, _ALPHA, _ROUGH_GAP = (0.4, 0.8, 1.0), 0.75, 0.004
# With more moves than this over a run's days, solving each would take far longer than training.
_MOST_MOVES_OF_A_RUN = 500_000


@dataclass(frozen=True)
class Run:
    """One plan to solve and simulate. `scale` labels its case's (θ, σ).

    Its tail is measured at `gamma`, and its map is of the busiest among `searched` scenarios.
    """

    case: Case
    scale: str
    risk: Risk
    design: str
    gap: float
    iteration_limit: int | None
    seed: int
    paths: int
    searched: int
    gamma: float
    bound_paths: int

    def __str__(self) -> str:
        return f"{self.case.name}, scale {self.scale}, {self.risk}, {self.design}-stage"

    @property
    def blended(self) -> bool:
        """Whether a policy of the trees is simulated with blends of its days, and no solver."""
        if self.case._static:
            return False
        nodes, links, _ = self.case._tables.values()
        moves = self.case.day.steps * (len(nodes) + len(links))
        return self.paths * self.case.periods * moves > _MOST_MOVES_OF_A_RUN

    def settings(self) -> dict[str, Any]:
        """The arguments of `solve`."""
        names = ("gap", "iteration_limit", "seed")
        return {"single_stage": self.design == "single"} | {n: getattr(self, n) for n in names}


def grid(case: Case, profile: str, given: dict[str, Any]) -> list[Run]:
    """The profile's runs, with its settings replaced by those `given` that are not None."""
    if not isinstance(case, Case):
        raise InputError(f"A study needs a Case; got {type(case).__name__}. Call load_case first.")
    full = one_of("profile", profile, ("quick", "full")) == "full"
    # The paper varies the uncertainty, and tries ECRM, only for plans of capacity.
    varied_widely = full and case._kind.adds_capacity
    swept = varied_widely and case.uncertainty.distribution
    chosen: dict[str, Any] = {
        "risks": _GAMMAS,
        "scales": _SCALES if swept else None,
        "designs": DESIGNS,
        "paths": 500 if full else 200,
        "bound_paths": 5000 if full else 0,
        "gap": 0.001 if full else case._kind.quick_gap,
        "iteration_limit": 60,
        "gamma": GAMMA,
    } | {name: value for name, value in given.items() if value is not None}

    cases = _variants(case, chosen["scales"])
    risks = dict.fromkeys(map(read_risk, _listed("risks", chosen["risks"])))
    designs = [one_of("designs", d, DESIGNS) for d in _listed("designs", chosen["designs"])]
    paths = whole_number("paths", chosen["paths"], 2)
    if bound_paths := whole_number("bound_paths", chosen["bound_paths"], 0):
        whole_number("bound_paths", bound_paths, 100)
    gamma = number("gamma", chosen["gamma"], 1e-100)
    limits = Options(
        False, 2, chosen["seed"], "highs", chosen["gap"], None, chosen["iteration_limit"]
    )
    shared = (
        limits.gap,
        limits.iteration_limit,
        limits.seed,
        paths,
        max(paths, bound_paths),
        gamma,
    )

    runs = []
    for (scale, varied), design, risk in itertools.product(
        cases.items(), dict.fromkeys(designs), risks
    ):
        tabled = scale == next(iter(cases)) and design == designs[0]
        runs.append(Run(varied, scale, risk, design, *shared, bound_paths * tabled))
    if varied_widely and given.get("risks") is None:
        runs += [replace(runs[0], risk=ECRM(beta, _ALPHA)) for beta in _BETAS]
        rough = replace(runs[0], gap=max(limits.gap, _ROUGH_GAP), bound_paths=0)
        runs += [replace(rough, risk=ECRM(beta, 1 - _ALPHA)) for beta in _BETAS]
    return runs


def parent(runs: Sequence[Run], run: Run) -> Run | None:
    """The run whose days this one starts from: the first of its design, its scale or the study.

    With buses it is the first of its risk, whose branching went where this one's is needed.
    """
    alike = [other for other in runs if other.scale == run.scale]
    shared = "risk" if run.case.brt else "design"
    first = next(other for other in alike if getattr(other, shared) == getattr(run, shared))
    for other in (first, alike[0], runs[0]):
        if other is not run:
            return other
    return None


def _listed(name: str, values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    if not (listed := list(values) if several else [values]):
        raise InputError(f"{name} is empty; give at least one, or leave it out.")
    return listed


def _variants(case: Case, scales: Any) -> dict[str, Case]:
    spec = case.uncertainty
    if scales is None:
        plain = isinstance(spec.growth, float) and isinstance(spec.daily, float)
        other = "varying" if spec.distribution else "listed"
        return {f"{spec.growth:g}:{spec.daily:g}" if plain else other: case}
    if not spec.distribution:
        raise InputError(
            "scales needs a case that draws its shocks, and this one lists them. Leave scales out, "
            "or give [uncertainty] a distribution."
        )
    cases = {}
    for pair in _listed("scales", scales):
        try:
            growth, daily = map(float, pair.split(":")) if isinstance(pair, str) else pair
        except (TypeError, ValueError):
            raise InputError(
                f"scales has {pair!r}; give pairs of growth and daily, "
                "such as (0.5, 0.2) or 0.5:0.2."
            ) from None
        shocks = {"growth": number("growth", growth), "daily": number("daily", daily)}
        cases["{growth:.12g}:{daily:.12g}".format(**shocks)] = case.replace(uncertainty=shocks)
    return cases
