"""Arrays of expressions, against the same sums in xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyfrndp as fr

OVER = {"site": ["north", "south", "east"], "mode": ["bus", "car"]}
X = xr.DataArray([[1.0, 2], [3, 5], [8, 13]], OVER)
BY_SITE = pd.Series([2.0, 7, -1], ["east", "north", "south"])
SITE = BY_SITE.rename_axis("site").to_xarray()
MODE = xr.DataArray([4.0, 0.5], {"mode": ["car", "bus"]})
TABLE = (X * 3 - 7).to_pandas().iloc[::-1]
AREA = pd.Series(["b", "a", "b"], OVER["site"], name="area")


def value_of(formula, like):
    """With x pinned at X, a free decision is set equal to the formula."""
    model = fr.Model()
    stage = model.stage()
    x = stage.decision("x", over=OVER, lower=X, upper=X)
    over = {dim: OVER.get(dim, like[dim]) for dim in like.dims}
    stage.constrain(stage.decision("y", over=over, lower=-np.inf) == formula(x))
    return fr.solve(model, progress=False).decide()["y"]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda x: 2 * x - x / 4 + 1, 1.75 * X + 1),
        (lambda x: x * BY_SITE, X * SITE),
        (lambda x: BY_SITE * x, X * SITE),
        (lambda x: BY_SITE.to_dict() - x, SITE - X),
        (lambda x: MODE * x + SITE, X * MODE + SITE),
        (lambda x: SITE - x / MODE, SITE - X / MODE),
        (lambda x: TABLE * x, (X * 3 - 7) * X),
        (lambda x: x + TABLE.T.rename_axis(index=None, columns=None), 4 * X - 7),
        (lambda x: x + TABLE.stack(), 4 * X - 7),
        (lambda x: x + TABLE.stack().to_dict(), 4 * X - 7),
        (lambda x: np.array([10, 100]) * x, X * [10, 100]),
        (lambda x: x.sum("mode"), X.sum("mode")),
        (lambda x: x.sum(), X.sum()),
        (lambda x: sum(x.values()) - x["south", "car"], X.sum() - 5),
        (lambda x: x - x.sum("site"), X - X.sum("site")),
        (lambda x: x @ BY_SITE, X @ SITE),
        (lambda x: MODE @ x, X @ MODE),
        (lambda x: x.sel(mode="car"), X.sel(mode="car", drop=True)),
        (lambda x: x.sel(site=["east", "north"]).sum("site"), X[[0, 2]].sum("site")),
        (
            lambda x: x.sel(site=["south"]).reindex(site=OVER["site"]),
            X.where(X["site"] == "south", 0),
        ),
        (
            lambda x: x.groupby(AREA).sum(),
            X.groupby(AREA.rename_axis("site").to_xarray()).sum(),
        ),
    ],
)
def test_arithmetic_follows_the_labels(formula, expected):
    found = value_of(formula, expected)
    assert found.reindex_like(expected).values == pytest.approx(expected.values)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda x: x * SITE[:2], "Only one side has the label 'south' of 'site'"),
        (lambda x: x * pd.Series([1, 2], ["p", "q"]), "fit no dimension"),
        (lambda x: x * np.ones(3), r"shape \(3,\) does not fit"),
        (lambda x: x + SITE.where(SITE > 0), "missing or infinite values"),
        (lambda x: x + TABLE.stack()[1:], "lacks some combinations"),
        (lambda x: x / (SITE - 2), "non-zero number"),
        (lambda x: x.sum("year"), "no dimension 'year'"),
        (lambda x: x.sel(mode="tram"), "'mode' has no label 'tram'"),
        (lambda x: x.groupby(AREA.rename(None)), "whose name is the groups'"),
        (lambda x: x * x.sum("mode"), "is not linear"),
    ],
)
def test_what_does_not_line_up_is_refused(formula, message):
    with pytest.raises(fr.InputError, match=message):
        value_of(formula, X)


def test_xarrays_own_arithmetic_is_as_it_was():
    assert ((X + 1 <= 2 * X) == (X >= 1)).all()
    assert (X @ MODE).sel(site="north") == 8.5


def shortest_path():
    lengths = pd.Series({(1, 2): 4.0, (1, 3): 1, (3, 2): 2, (2, 4): 1, (3, 4): 5})
    arcs, nodes = list(lengths.index), [1, 2, 3, 4]
    model = fr.Model()
    stage = model.stage()
    flow = stage.decision("flow", over={"arc": arcs}, upper=dict.fromkeys(arcs, 9))
    out, into = (
        flow.groupby(pd.Series(ends, arcs, name="node")).sum().reindex(node=nodes)
        for ends in zip(*arcs, strict=True)
    )
    stage.constrain(into - out == pd.Series([-1, 0, 0, 1], nodes), name="balance")
    stage.cost(flow @ lengths + 0 * flow[1, 2])
    return model


def test_arcs_as_labels(tmp_path):
    fr.solve(shortest_path(), progress=False).save(tmp_path / "plan")
    plan = fr.load_policy(tmp_path / "plan").decide()
    assert [arc for arc, used in plan["flow"].to_series().items() if used] == [
        (1, 3),
        (3, 2),
        (2, 4),
    ]
    assert (plan["dual_balance"] - plan["dual_balance"][0]).values == pytest.approx([0, 3, 1, 4])


@pytest.mark.parametrize("form", ["pandas", "xarray", "numpy"])
def test_arrays_of_noise_as_bounds(form):
    """Three newsvendors, who each stock the demand that is passed one time in three."""
    sites, random = {"site": OVER["site"]}, np.random.default_rng(0)
    table = pd.DataFrame(random.uniform(0, 9, (7, 3)), columns=OVER["site"])
    labelled = xr.DataArray(table, dims=["outcome", "site"])
    given = {"pandas": table.iloc[:, ::-1], "xarray": labelled.T[::-1], "numpy": table.to_numpy()}
    model = fr.Model()
    stock = model.state("stock", 0, over=sites, upper=[9, 9, 9])
    model.stage().cost(stock.after.sum())
    sell = model.stage()
    demand = sell.outcomes({"demand": given[form]}, over=sites)["demand"]
    sold = sell.decision("sold", over=sites, upper=demand)
    sell.constrain(sold <= stock.before)
    sell.gain(3 * sold.sum())
    policy = fr.solve(model, gap=1e-9, progress=False)
    best = np.sort(table, axis=0)[4]
    assert policy.decide()["stock"].values == pytest.approx(best)
    paths = labelled.rename(outcome="scenario").expand_dims(stage=2)[..., ::-1]
    runs = policy.simulate({"demand": paths})
    assert runs["sold"][:, 1].values == pytest.approx(np.minimum(table, best).to_numpy())


def test_a_stage_of_100_000_variables():
    """Each of 250 customers takes its cheapest of 400 depots."""
    over = {"depot": range(400), "customer": range(250)}
    price = xr.DataArray(np.random.default_rng(0).uniform(1, 9, (400, 250)), over)
    model = fr.Model()
    stage = model.stage()
    sent = stage.decision("sent", over=over)
    stage.constrain(sent.sum("depot") >= 1)
    stage.cost((price * sent).sum())
    policy = fr.solve(model, progress=False)
    assert policy.lower_bound == pytest.approx(price.min("depot").sum().item())
