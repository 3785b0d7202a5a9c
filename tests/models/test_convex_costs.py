"""Powers and piecewise-linear costs, against closed forms and a general solver."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import logsumexp

import pyfrndp as fr


def one_decision(cost, lower=-np.inf, upper=np.inf, **options):
    model = fr.Model()
    stage = model.stage()
    stage.cost(cost(stage.decision("x", lower=lower, upper=upper, **options)))
    return model


@pytest.mark.parametrize("size", [1e-4, 1, 1e5])
@pytest.mark.parametrize(
    ("cost", "lower", "best", "least"),
    [
        (lambda x: (x - 3) ** 2 + 2 * x, -np.inf, 2, 5),
        (lambda x: (x - 3) * (2 * x - 6) + 4 * x, -np.inf, 2, 10),
        (lambda x: x**1.5 - 3 * x, 0, 4, -4),
        (lambda x: x**5 - 80 * x, 0, 2, -128),
        (lambda x: abs(x + 1) ** 3 + 12 * x, -np.inf, -3, -28),
        (lambda x: fr.maximum(x - 1, 0) ** 2 - 4 * x, -np.inf, 3, -8),
        (lambda x: fr.maximum(x, 6 - 2 * x, 1), -np.inf, 2, 2),
        (lambda x: -fr.minimum(x, 9 - 2 * x), -np.inf, 3, -3),
        (lambda x: fr.piecewise(x, [0, 2, 5], [0, 2, 11]) - 2 * x, -np.inf, 2, -2),
        (lambda x: x - fr.piecewise(x, [0, 2, 5], [0, 6, 7]), -np.inf, 2, -4),
    ],
)
def test_closed_forms_in_any_units(cost, lower, best, least, size):
    policy = fr.solve(one_decision(lambda x: cost(x / size), lower), gap=1e-6, progress=False)
    assert policy.lower_bound - 1e-9 <= least <= policy.upper_bound + 1e-9
    assert policy.gap <= 1e-6
    assert policy.decide()["x"] / size == pytest.approx(best, rel=1e-3)


def test_with_whole_numbers():
    model = one_decision(lambda x: (x - 2.4) ** 2 + 1, 0, 9, integer=True)
    policy = fr.solve(model, gap=1e-6, progress=False)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((1.16, 1.16))
    assert policy.decide()["x"] == 2


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda x: -(x**2), r"\(x\) \*\* 2 is not convex here"),
        (lambda x: x**3, r"\(x\) \*\* 3 is not convex, as its base may be negative"),
        (lambda x: x**0.5, r"\(x\) \*\* 0.5 is not a convex power"),
        (lambda x: (x**2 - 1) ** 2, "is not convex, as its base may be negative"),
        (lambda x: fr.minimum(x, 2), r"minimum\(x, \+2\) is not convex here"),
        (lambda x: fr.maximum(-abs(x), 1), r"is not convex, as it subtracts abs\(x\)"),
        (lambda x: fr.piecewise(x, [0, 1, 2, 3], [0, 2, 2, 4]), "neither convex nor concave"),
        (lambda x: fr.piecewise(x, [1, 0], [0, 2]), "rising x"),
        (lambda x: fr.maximum(1, 2), "at least one of them an expression"),
        (lambda x: (1 - x) * x, r"\(x\) \*\* 2 is not convex here"),
        (lambda x: x * abs(x), r"x times abs\(x\) is not linear"),
        (lambda x: 1 / x, "Dividing by x is not linear"),
    ],
)
def test_what_is_not_convex_is_refused_by_name(cost, message):
    with pytest.raises(fr.InputError, match=message):
        one_decision(cost)


def test_noise_may_weigh_a_convex_term_only_upwards():
    stage = fr.Model().stage()
    x, weight = stage.decision("x"), stage.outcomes({"weight": [2, -1]})["weight"]
    stage.cost((weight + 1) * x**2)
    with pytest.raises(fr.InputError, match="not convex here"):
        stage.cost(weight * x**2)
    with pytest.raises(fr.InputError, match=r"\*\* 2 is in limit, and constraints must be linear"):
        stage.constrain(x**2 <= 4, name="limit")


def regulator(stages, shocks):
    """Steer x to 0, at the cost x² + u²."""
    model = fr.Model()
    x = model.state("x", 5, lower=-np.inf)
    for number in range(stages):
        stage = model.stage()
        shock = stage.outcomes({"shock": shocks if number else [0]})["shock"]
        push = stage.decision("push", lower=-np.inf)
        stage.constrain(x.after == x.before + push + shock)
        stage.cost(x.after**2 + push**2)
    return model


@pytest.mark.parametrize(
    ("stages", "outcomes", "options"),
    [
        (3, 3, {}),
        (3, 3, {"engine": "extensive"}),
        (3, 3, {"tuned": False}),
        (12, 9, {"gap": 1e-3}),
    ],
)
def test_riccatis_recursion(stages, outcomes, options):
    shocks, weight, constant = np.linspace(-2, 2, outcomes), 0, 0
    for number in reversed(range(stages)):
        weight = (1 + weight) / (2 + weight)
        constant += weight * shocks.var() * (number > 0)
    policy = fr.solve(regulator(stages, shocks), **{"gap": 1e-5} | options, progress=False)
    assert policy.lower_bound - 1e-7 <= 25 * weight + constant <= policy.upper_bound + 1e-7
    assert policy.gap <= options.get("gap", 1e-5)
    runs = policy.simulate(5)
    assert runs["cost"].values == pytest.approx((runs["x"] ** 2 + runs["push"] ** 2).values)


@pytest.mark.parametrize(
    ("risk", "measure"),
    [
        ("mean", np.mean),
        ("worst", np.max),
        ("entropic:0.3", lambda costs: logsumexp(0.3 * costs, b=1 / 4) / 0.3),
        ("ecrm:0.4:0.5", lambda costs: 0.6 * costs.mean() + 0.4 * np.sort(costs)[2:].mean()),
    ],
)
def test_rising_construction_costs_under_each_risk(risk, measure):
    demands, prices = np.array([2, 5, 6, 9]), np.array([1, 3, 2, 1.5])
    model = fr.Model()
    size = model.state("size", 0)
    model.stage().cost(size.after**1.5)
    run = model.stage()
    demand, price = run.outcomes({"demand": demands, "price": prices}).values()
    run.cost(price * fr.maximum(demand - size.before, 0) ** 2)
    best = minimize_scalar(
        lambda x: x**1.5 + measure(prices * (demands - x).clip(0) ** 2),
        bounds=(0, 9),
        options={"xatol": 1e-10},
    )
    policy = fr.solve(model, risk, gap=1e-6, progress=False)
    assert policy.lower_bound - 1e-7 <= best.fun <= policy.upper_bound + 1e-7
    assert policy.gap <= 1e-6


def test_roads_with_bpr_delays():
    """Three parallel roads, two of them candidates. Every design is solved by scipy."""
    free, capacity, price = np.array([[10, 12, 8], [900, 1500, 600], [0, 5000, 4500]], float)
    trips, over = [1200, 2400], {"road": range(3)}

    def hours(flow):
        return free * (flow + 0.15 * capacity * (flow / capacity) ** 5)

    def day(built, demand):
        return minimize(
            lambda share: hours(share * demand).sum() / 1e4,
            built / built.sum(),
            bounds=[(0, most) for most in built],
            constraints={"type": "eq", "fun": lambda share: share.sum() - 1},
            tol=1e-12,
        ).fun

    designs = [np.array([1, *new]) for new in itertools.product([0, 1], repeat=2)]
    costs = [price @ built + 1e4 * np.mean([day(built, d) for d in trips]) for built in designs]
    model = fr.Model()
    built = model.state("built", [1, 0, 0], over=over, lower=[1, 0, 0], upper=1, integer=True)
    model.stage().cost(built.after @ price)
    run = model.stage()
    demand = run.outcomes({"demand": trips})["demand"]
    flow = run.decision("flow", over=over)
    run.constrain(flow <= max(trips) * built.before)
    run.constrain(flow.sum() == demand)
    run.cost(hours(flow).sum())
    policy = fr.solve(model, gap=1e-6, progress=False)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx([min(costs)] * 2, rel=2e-6)
    assert policy.decide()["built"].values.tolist() == designs[np.argmin(costs)].tolist()


def test_linear_methods_refuse_powers(tmp_path):
    with pytest.raises(fr.InputError, match=r"fr\.piecewise"):
        fr.write_stochoptformat(tmp_path / "model.sof.json", regulator(2, [0, 1]))
    with pytest.raises(fr.InputError, match="but a cost has a power"):
        fr.solve(regulator(2, [0, 1]), dual=True)


@pytest.mark.parametrize("engine", ["highs", "extensive"])
@pytest.mark.parametrize(("power", "centre"), [(2, 1e7), (4, 1e4), (4, 1e7), (2, 0)])
@pytest.mark.parametrize("room", [5, np.inf])
def test_a_power_of_a_deviation_has_valid_bounds_at_any_offset(power, centre, room, engine):
    """The best level is the centre, which then misses either target by 1."""
    model = fr.Model()
    level = model.state("level", centre, lower=centre - room, upper=centre + room)
    model.stage().constrain(level.after >= min(centre - 5, 0))
    stage = model.stage()
    stage.cost((level.before - stage.outcomes({"aim": [centre - 1, centre + 1]})["aim"]) ** power)
    policy = fr.solve(model, engine=engine, iteration_limit=60, progress=False)
    assert policy.lower_bound - 1e-6 <= 1 <= policy.upper_bound + 1e-6
    assert policy.gap <= 0.01 or room == np.inf


def test_a_price_times_its_quantity_is_multiplied_out():
    q = (stage := (model := fr.Model(maximise=True)).stage()).decision("q", upper=8)
    stage.gain((stage.outcomes({"top": [8, 12]})["top"] - q) * q)
    assert fr.solve(model, gap=1e-6, progress=False).lower_bound == pytest.approx(26, rel=1e-5)


@pytest.mark.parametrize("risk", ["worst", "ecrm:1:0.7"])
def test_results_have_a_terms_value_where_the_risk_gives_it_no_weight(risk):
    x = (model := fr.Model()).state("x", 0, upper=10)
    model.stage().cost(0.1 * x.after)
    noise = (stage := model.stage()).outcomes({"d": [1, 4, 9], "w": [1, 2, 1]})
    stage.cost(fr.maximum(noise["w"] * abs(x.before - noise["d"]), 0.5) ** 2)
    policy = fr.solve(model, risk, engine="extensive", progress=False)
    runs = policy.simulate({"d": [[0, 1], [0, 4], [0, 9]], "w": [[0, 1], [0, 2], [0, 1]]})
    last = runs.sel(stage=2)
    true = np.maximum(last["w"] * abs(last["x"] - last["d"]), 0.5) ** 2
    assert last["cost"].values == pytest.approx(true.values)
    assert policy.evaluate()["value"] == pytest.approx(runs["total_cost"].mean())
