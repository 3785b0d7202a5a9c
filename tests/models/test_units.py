"""Other units, empty corners and odd names."""

import pandas as pd
import pytest
from brute_force import optimum
from rescaling import scaled
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp import plots
from pyfrndp.cli import app

TABLES = ("nodes", "links", "demand")
CALM = {"distribution": "uniform", "growth": 0, "daily": 0, "samples": 5}
DAILY = {"growth_samples": [], "daily_samples": [[-0.2, 0.1, 0.3]]}


SCALES = [(1e-8, 1), (1e4, 1), (1, 1e-8), (1, 1e4)]


@pytest.mark.slow
@pytest.mark.parametrize(("money", "people"), [*SCALES, (1e4, 1e4), (1e8, 1e8), (1e-3, 1e-3)])
@pytest.mark.parametrize("kind", ["mean", "entropic", "ecrm"])
def test_the_optimum_scales(toy, kind, money, people):
    risk, best = {
        "mean": (fr.Mean(), 44_734.54),
        "entropic": (fr.Entropic(1e-4 / money / people), 48_185.62),
        "ecrm": (fr.ECRM(0.4, 0.75), 48_215.86),
    }[kind]
    policy = fr.solve(scaled(toy, money, people), risk, gap=0, progress=False)
    bounds = [policy.lower_bound / money / people, policy.upper_bound / money / people]
    assert bounds == pytest.approx([best, best], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("money", "people"), SCALES)
def test_the_optimum_with_buses_scales(money, people):
    calm = fr.load_case("toy-brt").replace(periods=1, uncertainty=CALM)
    best = fr.solve(calm, engine="extensive", progress=False).lower_bound * money * people
    policy = fr.solve(scaled(calm, money, people), gap=0, progress=False)
    assert [policy.lower_bound, policy.upper_bound] == pytest.approx([best, best], 1e-6, 0)


@pytest.mark.parametrize("how", [{}, {"gap": 0}, {"dual": True}, {"engine": "extensive"}])
def test_a_case_with_tiny_costs_a_huge_penalty_and_no_limits(toy, how):
    def roomy(most, unserved):
        tables = {name: getattr(toy, name).assign(capacity_max=most) for name in ("links", "nodes")}
        return toy.replace(**tables, costs={"unserved": unserved}, periods=1, uncertainty=DAILY)

    best = optimum(roomy(1e4, 1e4), fr.Mean()) * 1e-8
    policy = fr.solve(scaled(roomy(1e15, 1e12), 1e-8, 1), progress=False, **how)
    assert policy.lower_bound * (1 - 1e-7) <= best <= policy.upper_bound * (1 + 1e-7)
    assert policy.status in ("optimal", "gap_reached")


@pytest.mark.parametrize("name", ["toy", "toy-brt"])
def test_zero_demand_costs_only_upkeep(name):
    case = fr.load_case(name)
    policy = fr.solve(case.replace(demand=case.demand.assign(travellers=0)), progress=False)
    tables = [] if case.brt else [case.nodes, case.links]
    upkeep = case.periods * sum(table["capacity"] @ table["maintenance_cost"] for table in tables)
    assert (policy.status, policy.upper_bound) == ("optimal", pytest.approx(upkeep))
    assert "nothing" in policy.summary()


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["mean", "worst", "entropic:1e-4", "ecrm:0.5:0.5"])
@pytest.mark.parametrize(
    "changes",
    [{"periods": 1}, {"uncertainty": CALM}, {"uncertainty": CALM | {"daily": 0.3, "samples": 1}}],
)
def test_one_period_one_sample_and_no_uncertainty(toy, changes, risk):
    case = toy.replace(**changes)
    best = fr.solve(case, risk, engine="extensive", progress=False).lower_bound
    policy = fr.solve(case, risk, gap=0, progress=False)
    assert (policy.status, policy.upper_bound) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text(toy, tmp_path):
    names = {"A": "$x_1$", "B": "=A1", "C": "渋谷", "D": r"$\oops{$"}
    case = toy.replace(name="$5 or $6", **{n: getattr(toy, n).replace(names) for n in TABLES})
    case.save(tmp_path / "city")
    command = ["solve", str(tmp_path / "city"), "--out", str(tmp_path), "--simulations", "30"]
    assert "=A1->渋谷 +" in CliRunner().invoke(app, command).stdout
    listed = set(pd.read_csv(tmp_path / "plan.csv")["name"])
    assert {"$x_1$", "'=A1", "渋谷", "'=A1->渋谷"} <= listed
    labels = plots.network_map(fr.case_dataset(case)).axes[0].texts[:4]
    assert [(t.get_text(), t.get_parse_math()) for t in labels] == [
        (n, False) for n in names.values()
    ]
