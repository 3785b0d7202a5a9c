"""A model that maximises is the mirror of one that minimises."""

import json

import numpy as np
import pytest
from scipy.special import logsumexp

import pyfrndp as fr
from pyfrndp import plots

DEMANDS = np.array([6, 10, 14, 20])


def newsvendor(**settings):
    model = fr.Model(maximise=True, **settings)
    stock = model.state("stock", 0, upper=30)
    model.stage().cost(stock.after)
    sell = model.stage()
    sold = sell.decision("sold", upper=sell.outcomes({"demand": DEMANDS})["demand"])
    sell.constrain(sold + stock.after == stock.before, name="stock")
    sell.gain(3 * sold)
    return model


def gains(stock):
    return 3 * np.minimum(DEMANDS, stock) - stock


@pytest.mark.parametrize("options", [{}, {"engine": "extensive"}])
@pytest.mark.parametrize(
    ("risk", "measure"),
    [
        ("mean", np.mean),
        ("worst", np.min),
        ("ecrm:0.8:0.5", lambda gains: 0.2 * gains.mean() + 0.8 * gains[:2].mean()),
        ("entropic:0.2", lambda gains: -logsumexp(-0.2 * gains, b=1 / 4) / 0.2),
    ],
)
def test_risk_is_of_low_gains(risk, measure, options):
    best = max(measure(gains(stock)) for stock in np.linspace(0, 20, 2001))
    policy = fr.solve(newsvendor(), risk, gap=1e-6, progress=False, **options)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((best, best), rel=1e-5)
    assert policy.lower_bound <= policy.upper_bound
    worst = gains(policy.decide()["stock"].item()).min()
    assert policy.evaluate("worst")["value"] == pytest.approx(worst)


def test_results_speak_of_gains(tmp_path):
    fr.solve(newsvendor(), gap=1e-9, progress=False).save(tmp_path / "plan")
    policy = fr.load_policy(tmp_path / "plan")
    assert "maximising expected gain" in repr(policy)
    assert (np.diff(policy.bounds["upper_bound"]) <= 0).all()
    runs = policy.simulate({"demand": np.column_stack([DEMANDS, DEMANDS])})
    assert runs["total_gain"].values == pytest.approx(gains(14))
    assert runs["dual_stock"].values[[0, 1, 3], 1] == pytest.approx([0, 0, 3])
    assert "gain" in plots.convergence(policy.bounds).axes[0].get_ylabel()


def test_the_sampled_bound_is_the_lower_one():
    model = fr.Model(maximise=True)
    for _ in range(12):
        stage = model.stage()
        stage.gain(stage.decision("sold", upper=stage.outcomes({"demand": DEMANDS})["demand"]))
    policy = fr.solve(model, estimator="plain", gap=0.1, progress=False)
    assert (policy.lower_bound_kind, policy.upper_bound_kind) == ("statistical", "deterministic")
    assert policy.lower_bound < policy.upper_bound == pytest.approx(12 * DEMANDS.mean())
    assert policy.gap == pytest.approx(1 - policy.lower_bound / policy.upper_bound)


def test_the_promised_bound_is_on_gains():
    policy = fr.solve(newsvendor(cost_to_go_bound=99), gap=1e-9, progress=False)
    assert policy.upper_bound == pytest.approx(19)
    with pytest.warns(fr.PlanWarning, match="Rely on the upper bound only"):
        fr.solve(newsvendor(cost_to_go_bound=9), progress=False)


def test_cut_files_are_on_the_gain_and_those_on_its_opposite_are_read_too(tmp_path):
    def shop(maximise):
        stock = (model := fr.Model(maximise=maximise)).state("stock", 0, upper=10)
        model.stage().cost(stock.after)
        stage = model.stage()
        stage.gain(3 * fr.minimum(stock.before, stage.outcomes({"demand": [4, 8]})["demand"]))
        return model

    for maximise, sign in ((True, 1), (False, -1)):
        policy = fr.solve(shop(maximise), gap=1e-6, progress=False)
        policy.write_cuts(path := tmp_path / f"{maximise}.json")
        cuts = json.loads(path.read_text())[0]["single_cuts"]
        assert min(sign * cut["coefficients"]["x[1]"] for cut in cuts) >= 0
        assert fr.read_cuts(path, shop(True)).lower_bound == pytest.approx(10)
