"""Labelled data is lined up by its labels or refused, and expressions never decay to numbers."""

import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from brute_force import Lp

import pyfrndp as fr

DEMAND = pd.Series({"low": 10, "high": 100})


def least(model, **settings):
    return fr.solve(model, gap=1e-6, workers=1, progress=False, **settings).lower_bound


def one_stage(fill):
    fill((model := fr.Model()).stage())
    return least(model)


def depots(seed):
    """Two goods are stocked, and then sent to three shops. Some prices are 0."""
    random = np.random.default_rng(seed)
    price = random.choice([0, 2, 5.5], 2)
    freight, demand = random.uniform(0, 4, (2, 3)), random.uniform(0, 9, (3, 2, 3))
    return price, freight, demand, random.dirichlet(np.ones(3)), random.uniform(5, 20, 2)


def by_whole_tree(price, freight, demand, chances, room):
    lp = Lp()
    stock = [lp.variable(0, most) for most in room]
    cost = list(zip(stock, price, strict=True))
    for chance, wanted in zip(chances, demand, strict=True):
        sent = np.reshape([lp.variable() for _ in range(6)], (2, 3))
        for good, shop in np.ndindex(2, 3):
            short = lp.variable()
            lp.constrain([(sent[good, shop], 1), (short, 1)], lower=wanted[good, shop])
            cost += [(sent[good, shop], chance * freight[good, shop]), (short, chance * 12)]
        for good in range(2):
            lp.constrain([*((column, 1) for column in sent[good]), (stock[good], -1)], upper=0)
    return lp.minimise(cost)[0]


OVER = {"good": [0, 1], "shop": [0, 1, 2]}


def by_entries(price, freight, demand, chances, room):
    model, places = fr.Model(), list(np.ndindex(2, 3))
    stock = [model.state(f"stock {good}", 0, upper=room[good]) for good in range(2)]
    model.stage().cost(sum(p * own.after for p, own in zip(price, stock, strict=True)))
    stage = model.stage()
    wanted = stage.outcomes({f"d{g}{s}": demand[:, g, s] for g, s in places}, chances)
    sent = {(g, s): stage.decision(f"sent {g} {s}") for g, s in places}
    for g, s in places:
        stage.constrain(sent[g, s] >= wanted[f"d{g}{s}"], penalty=12)
        stage.cost(freight[g, s] * sent[g, s])
    for g in range(2):
        stage.constrain(sum(sent[g, s] for s in range(3)) <= stock[g].before)
    return model


def by_shuffled_arrays(seed, price, freight, demand, chances, room):
    random, model = np.random.default_rng(seed), fr.Model(maximise=True)

    def shuffled(values, *dims):
        array = xr.DataArray(
            values, [(d, range(n)) for d, n in zip(dims, values.shape, strict=True)]
        )
        order = {dim: random.permutation(size) for dim, size in array.sizes.items()}
        return array.isel(order).transpose(*random.permutation(dims))

    stock = model.state("stock", 0, over={"good": [0, 1]}, upper=shuffled(room, "good").to_series())
    model.stage().cost(stock.after @ shuffled(price, "good").to_series())
    stage = model.stage()
    sent = stage.decision("sent", over=OVER)
    table = {"wanted": shuffled(demand, "year", "good", "shop")}
    wanted = stage.outcomes(table, shuffled(chances, "year").to_series())["wanted"]
    stage.constrain(sent >= wanted, penalty=12)
    stage.constrain(sent.sum("shop") <= stock.before)
    costs = shuffled(freight, "good", "shop")
    stage.cost(costs @ sent if seed % 2 else (costs.to_series() * sent).sum())
    return model


@pytest.mark.lowest
@pytest.mark.parametrize("seed", range(8))
def test_entries_shuffled_arrays_and_a_file_state_one_model(seed, tmp_path):
    data, path = depots(seed), tmp_path / "model.sof.json"
    best, arrays = by_whole_tree(*data), by_shuffled_arrays(seed, *data)
    fr.write_stochoptformat(path, arrays)
    found = least(by_entries(*data)), -least(arrays), -least(fr.read_stochoptformat(path))
    assert found == pytest.approx([best] * 3, rel=2e-6)


@pytest.mark.parametrize("labels", [[0, 1, 2], [0.5, 1.5, 2.5]])
@pytest.mark.parametrize(
    "formula",
    [
        lambda x: pd.Series([1, 2, 3], list(x)) @ x,
        lambda x: np.dot([1, 2, 3], x),
        lambda x: np.where([True] * 3, x, 0),
        sum,
    ],
)
def test_labels_are_never_taken_for_values(formula, labels):
    with pytest.raises(fr.InputError, match=r"x\.sum\(\)"):
        formula(fr.Model().stage().decision("x", over={"item": labels}))


def test_an_array_still_gives_its_labels_as_a_dictionary_does():
    x, start = fr.Model().stage().decision("x", over={"year": [3, 4]}), 0
    assert ([start + year for year in x], sum(x.keys()), list(dict(x))) == ([3, 4], 7, [3, 4])
    assert repr(sum(year * x[year] for year in x)) == "+3 x[3] +4 x[4] +0"


def test_a_price_of_0_leaves_a_state_free_to_change():
    model = fr.Model()
    size = model.state("size", 0, over={"site": ["gift", "bought"]}, upper=5)
    model.stage().cost(size.after @ pd.Series({"gift": 0, "bought": 4}))
    model.stage().constrain(size.before.sum() >= 5, penalty=100)
    assert least(model) == 0


@pytest.mark.parametrize(
    "chances", [pd.Series({"high": 0.1, "low": 0.9}), {"high": 0.1, "low": 0.9}, [0.9, 0.1]]
)
def test_outcomes_and_their_probabilities_line_up(chances):
    def fill(stage):
        noise = stage.outcomes({"demand": DEMAND, "price": {"high": 3, "low": 1}}, chances)
        stage.cost(noise["price"] * stage.decision("x", lower=noise["demand"]))

    assert one_stage(fill) == pytest.approx(0.9 * 10 + 0.1 * 300)


def test_outcomes_that_do_not_line_up_are_refused():
    with pytest.raises(fr.InputError, match="of the probabilities and of d have different labels"):
        fr.Model().stage().outcomes({"d": DEMAND}, pd.Series({"low": 0.5, "top": 0.5}))
    history = xr.DataArray(np.ones((2, 3)), {"site": ["a", "b"], "year": [1, 2, 3]})
    (stage := fr.Model().stage()).outcomes({"d": history})
    with pytest.raises(fr.InputError, match="'site' is the axis along which an array of noise"):
        stage.decision("x", over={"site": ["a", "b"]})
    (stage := fr.Model().stage()).decision("x", over={"site": ["a", "b"], "year": [1, 2, 3]})
    with pytest.raises(fr.InputError, match="Name that axis 'outcome'"):
        stage.outcomes({"d": history})


def test_bounds_line_up_by_the_names_of_their_levels():
    index = pd.MultiIndex.from_tuples(list(itertools.product("ab", "ab")), names=["to", "from"])

    def fill(stage):
        over = {"from": ["a", "b"], "to": ["a", "b"]}
        stage.cost(stage.decision("x", over=over, lower=pd.Series([0, 1, 2, 0], index))["a", "b"])

    assert one_stage(fill) == pytest.approx(2)
    with pytest.raises(fr.InputError, match="different labels"):
        fr.Model().state("x", pd.Series([1, 2], ["a", "a"]), over={"site": ["a"]})


@pytest.mark.parametrize("groups", [[1, None, 1], ["a", None, "a"]])
def test_a_label_with_no_group_is_refused(groups):
    x = fr.Model().stage().decision("x", over={"unit": range(3)})
    with pytest.raises(fr.InputError, match="no group for the label 1"):
        x.groupby(pd.Series(groups, name="bus"))


def test_a_dual_has_one_sign_against_an_entry_and_against_an_array():
    capacity = (model := fr.Model()).state("capacity", [3, 8], over={"link": ["a", "b"]})
    first, second = (stage := model.stage()).decision("first"), stage.decision("second")
    stage.constrain(first <= capacity.before["a"], name="entry")
    stage.constrain(second <= capacity.before, name="array")
    stage.gain(2 * first + 2 * second)
    now = fr.solve(model, progress=False).decide()
    assert (now["dual_entry"], now["dual_array"].sel(link="a")) == pytest.approx((-2, -2))


def test_a_models_histories_line_up_by_stage_scenario_and_label():
    model, sites = fr.Model(), {"site": ["a", "b"]}
    for name in ("spring", "autumn"):
        stage = model.stage(name)
        noise = stage.outcomes({"rain": [[1, 2], [3, 4]], "price": [1, 2]}, over=sites)
        stage.cost(noise["price"] * stage.decision("x", over=sites, lower=noise["rain"]).sum())
    policy = fr.solve(model, progress=False)
    runs = policy.simulate(6)
    backwards = runs.isel(stage=[1, 0], site=[1, 0])
    given = {"rain": backwards["rain"], "price": backwards["price"][::-1].to_pandas().T}
    assert policy.simulate(given)["cost"].equals(runs["cost"])
    rain = pd.DataFrame({"b": [4, 2], "a": [3, 1]}, ["autumn", "spring"])
    now = policy.decide({"rain": rain, "price": {2: 2, 1: 1}})
    assert (now["x"].values.tolist(), now["cost"]) == ([3, 4], 14)
    with pytest.raises(fr.InputError, match="Give each stage once, from the first on"):
        policy.decide(runs.isel(scenario=0, stage=[1]))


def test_a_cases_histories_line_up_by_period_and_scenario(policy):
    runs = policy.simulate(4)
    levels, daily = runs["level"].isel(period=[2, 0, 1]), runs["daily_shock"][::-1].to_pandas()
    xr.testing.assert_allclose(policy.simulate(levels, daily=daily)["cost"], runs["cost"])
    assert policy.decide(pd.Series({2: 1.6, 1: 1})).identical(policy.decide([1, 1.6]))


@pytest.mark.parametrize("name", ["North\0", "\x1b[2J"])
def test_a_name_that_no_file_could_hold_is_refused(toy, name):
    for build in (
        lambda: fr.Model().state(name, 0),
        lambda: fr.Model().state("x", 0, over={"site": [name]}),
        lambda: toy.replace(currency=name),
        lambda: toy.replace(nodes=toy.nodes.replace({"A": name})),
    ):
        with pytest.raises(fr.InputError, match="control character"):
            build()


@pytest.mark.slow
def test_importing_leaves_xarray_alone():
    code = "import xarray as x; old = x.DataArray.__mul__; import pyfrndp"
    assert not subprocess.run(
        [sys.executable, "-c", f"{code}; assert x.DataArray.__mul__ is old"]
    ).returncode
