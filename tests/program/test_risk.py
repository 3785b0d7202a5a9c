import numpy as np
import pytest

import pyfrndp as fr
from pyfrndp.program.measures import Exponential, Maximum, MeanCVaR, Measure
from pyfrndp.program.risk import read_risk

MEASURES = [Measure(), Maximum(), Exponential(0.3), MeanCVaR(0.7, 0.6), MeanCVaR(1, 0.95)]
QUARTERS = np.full(4, 0.25)


def test_closed_forms():
    costs = np.array([3.0, 10, 1, 6])
    assert MeanCVaR(1, 0.75).value(costs, QUARTERS) == 10
    assert MeanCVaR(1, 0.625).value(costs, QUARTERS) == pytest.approx((2 * 10 + 6) / 3)
    assert MeanCVaR(0.4, 0.5).value(costs, QUARTERS) == pytest.approx(0.6 * 5 + 0.4 * 8)
    assert Exponential(0.5).value(costs, QUARTERS) == pytest.approx(
        2 * np.log(np.exp(costs / 2).mean())
    )


@pytest.mark.parametrize(
    ("gamma", "value"), [(1e-90, 2e6), (1e-22, 2e6), (1e12, 5e6), (1e308, 5e6)]
)
def test_entropic_risk_keeps_its_digits_at_any_gamma(gamma, value):
    costs = np.array([1e6, 5e6, 0, 2e6])
    assert Exponential(gamma).value(costs, QUARTERS) == pytest.approx(value, rel=1e-12)
    assert Exponential(gamma).weights(costs, QUARTERS).sum() == pytest.approx(1)


@pytest.mark.parametrize("measure", MEASURES)
def test_weights_give_a_supporting_plane(measure):
    random = np.random.default_rng(0)
    for _ in range(100):
        chances, (here, there) = random.dirichlet(np.ones(6)), random.normal(0, 5, (2, 6))
        plane = measure.value(here, chances) + measure.weights(here, chances) @ (there - here)
        assert plane <= measure.value(there, chances) + 1e-9


def test_cvar_charges_average_to_at_least_the_measure():
    random, measure = np.random.default_rng(1), MeanCVaR(0.8, 0.7)
    for _ in range(50):
        chances, (costs, guesses) = random.dirichlet(np.ones(7)), random.normal(0, 5, (2, 7))
        exact, rough = (
            chances @ [measure.charge(c, k, e, chances) for k, c in enumerate(costs)]
            for e in (costs, guesses)
        )
        assert exact == pytest.approx(measure.value(costs, chances))
        assert rough >= exact - 1e-9


@pytest.mark.parametrize(
    "risk",
    [fr.Mean(), fr.WorstCase(), fr.Entropic(1e-5), fr.ECRM(0.8, 0.75), fr.ECRM([0, 0.5, 1], 0.1)],
)
def test_text_forms_read_back(risk):
    assert read_risk(str(risk)) == risk


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cvar", "write mean, worst"),
        ("entropic", "write mean, worst"),
        ("entropic:much", "write mean, worst"),
        ("entropic:-1", "gamma must be a finite number, 0 or more"),
        ("entropic:nan", "gamma must be"),
        ("ecrm:1.5:0.5", "beta must be a finite number, from 0 to 1"),
        ("ecrm:0.5:1", "alpha must be under 1"),
        ("ecrm:0.5,0.5:0.7", "beta has 2 values. This problem has 6 stages, so give 5"),
    ],
)
def test_bad_risks(toy, text, message):
    with pytest.raises(fr.InputError, match=message):
        fr.solve(toy, text)
