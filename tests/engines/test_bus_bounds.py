"""The bounds that large bus cases get, beside whole scenario trees of small ones."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force_brt import optimum
from random_cases import EXTENSIONS, random_brt_case

import pyfrndp as fr
from pyfrndp.bounds.exact import every_outcome, exact_bound
from pyfrndp.engines.route_search.box_values import intercepts_at
from pyfrndp.engines.route_search.branching import Branching
from pyfrndp.engines.route_search.chords import above
from pyfrndp.engines.route_search.design_pool import DesignPool, Tangents
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.rule import DesignRule
from pyfrndp.engines.route_search.survey import Survey
from pyfrndp.models.brt import timetable
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.brt.routes import obeys_rules, route_row
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.support.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")
RISKS = [fr.Mean(), fr.Entropic(1e-3), fr.ECRM(0.6, 0.5), fr.WorstCase()]
CHANGES = [{}, {"discount_rate": 0.3}, {"budget": [150, 100]}]


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    monkeypatch.setattr(timetable, "_EXACT_FLOWS", 0)


def one_group(seed):
    case = random_brt_case(60 + seed + seed // 3, **EXTENSIONS[seed // 2 % 4])
    shocks = {"daily_samples": [[-0.4, 0.2], [-1.5, 0.3]]}
    return case.replace(uncertainty=shocks, **CHANGES[seed % 3])


def branched(case, risk, single_stage, rounds=30):
    model = BrtModel(case, single_stage)
    graph = policy_graph(model.program, risk, tuned=True)
    moves, team = RouteMoves(model), Workers(1)
    survey = Survey(DesignPool.empty(graph, moves), team)
    branching = Branching(graph, moves, survey, [], np.random.default_rng(0), team)
    first = branching.bound
    for _ in range(rounds):
        branching.refine(1e-4)
    return first, branching.bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_branching_never_passes_the_optimum(seed):
    case, risk, single_stage = one_group(seed), RISKS[seed % 4], seed % 5 == 4
    best, (first, last) = optimum(case, risk, single_stage), branched(case, risk, single_stage)
    assert first < last <= best + 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_chords_bound_the_policys_risk_closely(seed):
    """The whole tree rounds each day's own timetable, and so may differ a little either way."""
    shocks = {"distribution": "normal", "growth": 0.5, "daily": 0.4, "samples": 3}
    shocks |= {"daily_shocks": "independent"} if seed % 2 else {"reversion": 1.0 * (seed > 0)}
    case = fr.load_case("toy-brt").replace(uncertainty=shocks, **CHANGES[seed % 2])
    risk = fr.Entropic(1e-4) if seed == 1 else RISKS[seed]
    policy = fr.solve(case, risk, gap=0.5, simulations=2, progress=False)
    rule, team = policy._rule, Workers(1)
    whole_tree, chords = (
        exact_bound(rule, every_outcome, team),
        rule.proven_bound(policy.lower_bound, None, team),
    )
    assert policy.upper_bound_kind == "deterministic"
    assert policy.lower_bound <= chords == pytest.approx(whole_tree, rel=5e-4)


def check_that_good_routes_are_found(gap):
    case = fr.load_case("toy-brt").replace(brt={"lane_capacity": 0})
    best, policy = optimum(case, fr.Mean()), fr.solve(case, gap=gap, progress=False)
    assert policy.lower_bound - 1e-5 <= best <= policy.upper_bound + 1e-5 <= 1.01 * best
    assert policy.decide()["lane"].any()


def test_the_search_for_large_days_finds_routes_and_bounds_them(monkeypatch):
    monkeypatch.setattr("pyfrndp.models.brt.model._LARGE_FLOWS", 0)
    check_that_good_routes_are_found(gap=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_lines_of_given_slopes_lie_below_the_highest_line(seed):
    random, levels = np.random.default_rng(seed), np.linspace(-1, 3, 401)
    touching = np.sort(random.uniform(-1, 3, 1 + seed % 6).round(seed % 3))
    intercepts, slopes = -(touching**2), 2 * touching
    wanted = np.append(random.uniform(-5, 9, 9), slopes)
    highest = (intercepts[:, None] + slopes[:, None] * levels).max(axis=0)
    found = intercepts_at(wanted, intercepts, slopes, -1, 3)
    room = (highest - found[:, None] - wanted[:, None] * levels).min(axis=1)
    assert (room >= -1e-12).all()
    assert (room <= 0.1).all()


@pytest.mark.parametrize("seed", range(20))
def test_chords_on_another_grid_lie_above_a_function_with_jumps(seed):
    random = np.random.default_rng(seed)
    knots = np.linspace(0, 1, 2 + seed).repeat(2)[1:-1]
    values, points = random.normal(size=len(knots)), np.sort(random.random(1 + seed % 7))
    between = np.linspace(points[0], points[-1], 999)
    chords = np.interp(between, points, above(knots, values, points))
    assert (chords >= np.interp(between, knots, values) - 1e-12).all()
    assert above(knots, 2 * knots, points) == pytest.approx(2 * points)


@pytest.mark.parametrize(
    ("gain", "tilt", "built"),
    [(20, 0, False), (-10, 5000, False), (-10, -5000, False), (500, 0, True)],
    ids=["within the solver's error", "steeper", "flatter", "a clear gain"],
)
def test_a_cheap_lane_is_built_only_for_a_clear_gain(gain, tilt, built):
    """The days cost about a million, and `tilt` is an error in their slope with the lane."""
    shocks = {"distribution": "normal", "growth": 0.3, "daily": 0.01, "samples": 30}
    lanes = {"lane_installation": 1, "lane_maintenance": 1}
    model = BrtModel(fr.load_case("toy-brt").replace(uncertainty=shocks, brt=lanes))
    graph, layout = policy_graph(model.program, fr.Mean(), tuned=True), model.layout
    designs, link = np.tile(layout.no_routes(), (2, 1)), layout.ever_wide_enough.argmax()
    ends = (end[link] for end in model.network.ends)
    designs[1, layout.by_route[0]] = route_row(layout, np.eye(model.network.links)[link], *ends)
    pool, days = DesignPool.empty(graph, RouteMoves(model)), {}
    for key, (points, _, _) in pool.days.items():
        slopes = np.full((2, *points.shape), 1e5) + np.reshape([0, tilt], (2, 1, 1))
        days[key] = Tangents(points, 1e6 + 1e5 * points.T - [[0], [gain]], slopes)
    rule = DesignRule.of(replace(pool, designs=designs, days=days))
    last, state = graph.nodes[-1], graph.initial_state
    chosen = [rule.decide(last, state, noise).state for noise in last.own.stage.outcomes]
    assert {own[layout.lanes].any() for own in chosen} == {built}


def test_branching_finds_the_routes_that_the_search_misses(monkeypatch):
    monkeypatch.setattr(RouteMoves, "_changed", lambda *_: [])
    monkeypatch.setattr(Survey, "designs", lambda *_: [])
    check_that_good_routes_are_found(gap=0.9)


@pytest.mark.parametrize("seed", range(6))
def test_a_fractional_design_is_rounded_to_valid_ones(seed):
    """A design's lanes are found again from its routes' mean."""
    case = fr.load_case("manhattan-brt").replace(
        brt={"routes": 1 + seed % 3, "no_overlap": seed > 3}
    )
    moves, random = RouteMoves(BrtModel(case)), np.random.default_rng(seed)
    layout = moves.layout
    design = layout.no_routes()
    for _ in range(3):
        design = random.choice(list(moves.neighbours(design)))
    mean = design[layout.by_route].mean(axis=0)
    noisy = (mean + random.normal(0, 0.02, mean.shape) * (mean > 0)).clip(0, 1)
    others = np.array(list(moves.neighbours(layout.no_routes(), [mean, noisy, 0 * mean])))
    lanes = others[:, layout.lanes].sum(axis=1)
    assert (lanes == design[layout.lanes].sum(axis=0)).all(axis=1).any()
    assert all(obeys_rules(layout, other) for other in others[-50:])
