"""The SAV-BRT model's optima and simulated days."""

import numpy as np
import pytest
from brt_rules import check_every_rule
from brute_force_brt import optimum
from random_cases import EXTENSIONS, random_brt_case

import pyfrndp as fr
from pyfrndp.engines.route_search.branching import Branching
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.rule import DesignRule
from pyfrndp.models.brt import timetable
from pyfrndp.models.brt.model import BrtModel

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")
EXACT = {"gap": 0, "stall_tolerance": 1e-9, "progress": False}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "single_stage", "best"),
    [("mean", False, 33_547.94), ("entropic:1e-4", True, 38_543.21)],
)
def test_the_reference_optima(risk, single_stage, best):
    policy = fr.solve(fr.load_case("toy-brt"), risk, single_stage=single_stage, **EXACT)
    assert policy.status == "optimal"
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((best, best), rel=1e-6)
    check_every_rule(policy.case, policy.simulate(4, flows=range(4)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_cases_reach_the_whole_tree_optimum(seed):
    """Seed 10 has MIPs that HiGHS solves wrongly if its small_matrix_value is lowered."""
    case = random_brt_case(seed, **EXTENSIONS[(seed + seed // 4) % 4])
    risk, single_stage = [fr.Mean(), fr.Entropic(1e-3), fr.WorstCase()][seed % 3], seed % 5 == 4
    best = optimum(case, risk, single_stage)
    policy = fr.solve(case, risk, single_stage=single_stage, **EXACT)
    assert policy.status == "optimal"
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((best, best), rel=1e-6)
    check_every_rule(case, policy.simulate(3, flows=range(3)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_path_for_large_cases_has_valid_bounds_and_days(seed, monkeypatch):
    monkeypatch.setattr(timetable, "_EXACT_FLOWS", 0)
    case = random_brt_case(20 + seed, **EXTENSIONS[(seed + seed // 4) % 4])
    risk = fr.ECRM(0.6, 0.5) if seed % 2 else fr.Mean()
    assert not fr.conditions(case, risk).guarantees["holds"]["lower bound converges"]
    best, policy = optimum(case, risk), fr.solve(case, risk, **EXACT)
    assert policy.lower_bound - 1e-5 <= best <= policy.upper_bound + 1e-5
    assert policy.upper_bound <= 1.1 * best  # the search is local, and lanes here are dear
    assert policy.status != "optimal" or policy.lower_bound == pytest.approx(best)
    levels = np.array([[1, 0.37], [1, 2.4]])
    levels = np.dstack([levels, levels]) if case.groups else levels
    check_every_rule(case, policy.simulate(levels, flows=[0, 1]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_branching_raises_the_relaxations_bound_and_never_past_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(timetable, "_EXACT_FLOWS", 0)
    case = random_brt_case(40 + seed, **EXTENSIONS[seed % 4])
    risk = {1: fr.Entropic(1e-3), 2: fr.ECRM(0.6, 0.5), 5: fr.Mean()}[seed]
    best, policy = optimum(case, risk), fr.solve(case, risk, **EXACT)
    monkeypatch.setattr(Branching, "bound", 0)
    relaxed = fr.solve(case, risk, **EXACT).lower_bound
    assert relaxed + 1 < policy.lower_bound <= best + 1e-5


def test_a_saved_plan_keeps_its_branching(monkeypatch, tmp_path):
    monkeypatch.setattr(timetable, "_EXACT_FLOWS", 0)
    case = fr.load_case("toy-brt")
    policy = fr.solve(case, gap=0, iteration_limit=8, progress=False)
    policy.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    boxes, kept = policy._rule.boxes, loaded._rule.boxes
    assert len(boxes) > 1
    for box, same in zip(boxes, kept, strict=True):
        np.testing.assert_equal(vars(box), vars(same))
    single = fr.solve(case, single_stage=True, gap=0, warm_start=loaded, progress=False)
    assert policy.lower_bound <= single.lower_bound * (1 + 1e-6) <= 33_621.19 * (1 + 2e-6)


@pytest.mark.parametrize("settings", [{"tuned": False}, {"engine": "extensive"}], ids=str)
def test_the_other_paths_solve_the_same_program(settings):
    case = random_brt_case(0, routes=1)
    policy = fr.solve(case, **settings, **EXACT)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx([optimum(case, fr.Mean())] * 2)
    check_every_rule(case, policy.simulate(2, flows=[0, 1]))


@pytest.mark.slow
def test_each_extension_moves_the_optimum_its_own_way():
    plain, removable, apart, fed = (
        optimum(random_brt_case(2, **options), fr.Mean()) for options in EXTENSIONS
    )
    assert removable < plain - 1
    assert min(apart, fed) > plain + 1


@pytest.mark.filterwarnings("ignore:The upper bound rests on")
def test_a_statistical_bound_covers_the_exact_cost(monkeypatch):
    monkeypatch.setattr(timetable, "_EXACT_FLOWS", 0)
    shocks = {"distribution": "normal", "growth": 0.3, "daily": 0.2, "samples": 5}
    case = fr.load_case("toy-brt").replace(uncertainty=shocks)
    monkeypatch.setattr(DesignRule, "proven_bound", lambda *_: None)
    exact, sampled = (
        fr.solve(case, "entropic:1e-4", gap=0.5, simulations=paths, progress=False)
        for paths in (100, 8)
    )
    assert (exact.upper_bound_kind, sampled.upper_bound_kind) == ("deterministic", "statistical")
    assert exact.upper_bound * 0.999 <= sampled.upper_bound <= exact.upper_bound * 1.005


def test_a_day_is_solved_once_however_its_routes_are_numbered():
    model = BrtModel(random_brt_case(0))
    oracle, layout = model.oracles[0], model.layout
    design = next(
        d for d in RouteMoves(model).neighbours(layout.no_routes()) if d[layout.lanes].any()
    )
    (first, buses), (second, swapped) = (
        oracle.best_timetable(design[parts.ravel()], np.ones(1))
        for parts in (layout.by_route, layout.by_route[::-1])
    )
    assert (first, len(oracle._solved)) == (second, 1)
    assert (buses == swapped[::-1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("seats", [1e4, 1e12])
def test_a_vast_bus_is_no_better_than_one_that_seats_everybody(seats):
    calm = {"growth_samples": [], "daily_samples": [[0]]}
    case = fr.load_case("toy-brt").replace(periods=1, uncertainty=calm)
    best = optimum(case.replace(brt={"seats": case.demand["travellers"].sum()}), fr.Mean())
    policy = fr.solve(case.replace(brt={"seats": seats}), **EXACT)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((best, best), rel=1e-6)
