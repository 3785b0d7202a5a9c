"""The duals of named constraints, and the names of those that can't be met."""

import numpy as np
import pytest

import pyfrndp as fr

SITES = {"site": ["north", "south", "east"]}


def supply(demand=(5, 6, 7), limit=10.0, size=1.0):
    """Cheap supply is limited, and stock that is kept saves dear supply later."""
    model = fr.Model()
    stock = model.state("stock", limit * size, upper=99 * size)
    for prices in ([2, 3, 4], [6, 1, 5]):
        stage = model.stage()
        taken, bought = (stage.decision(name, over=SITES) for name in ("taken", "bought"))
        stage.constrain(taken + bought >= np.multiply(demand, size), name="demand")
        stage.constrain(stock.after == stock.before - taken.sum(), name="stock")
        stage.constrain(
            bought.sel(site=["east", "south"]) <= 6.5 * size, name="lorries", penalty=50
        )
        stage.cost(bought @ prices)
    return model


@pytest.mark.parametrize("size", [1e-5, 1, 1e6])
@pytest.mark.parametrize("risk", ["mean", "worst"])
@pytest.mark.parametrize("engine", ["highs", "extensive"])
def test_a_dual_is_the_rise_in_cost_with_the_right_hand_side(engine, risk, size):
    def optimum(**changes):
        return fr.solve(supply(size=size, **changes), risk, gap=1e-9, engine=engine, progress=False)

    policy = optimum()
    duals = policy.simulate(1).isel(scenario=0)
    for site, step in enumerate(0.01 * np.eye(3)):
        rise = (
            (optimum(demand=np.add(step, [5, 6, 7])).lower_bound - policy.lower_bound) / 0.01 / size
        )
        assert duals["dual_demand"].sum("stage")[site] == pytest.approx(rise)
    assert duals["dual_stock"].values == pytest.approx([-5, -5])
    assert duals["dual_lorries"][0].values == pytest.approx([np.nan, 0, -1], nan_ok=True)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("options", [{}, {"tuned": False}])
def test_an_infeasible_stage_names_the_constraints_at_fault(options, integer):
    model = fr.Model()
    model.stage()
    stage = model.stage("peak")
    made = stage.decision("made", over=SITES, integer=integer)
    stage.constrain(made <= [9, 4, 9], name="capacity")
    stage.constrain(made >= stage.outcomes({"demand": [3, 5]})["demand"], name="demand")
    stage.constrain(made.sum() <= 99, name="fuel")
    fault = r"stage 2 \(peak\).*: capacity\[south\], demand\[south\]\. .*penalty="
    with pytest.raises((fr.SolverError, fr.InputError), match=fault):
        fr.solve(model, progress=False, **options)


def test_whole_numbers_can_be_the_fault():
    model = fr.Model()
    stage = model.stage()
    stage.constrain(2 * stage.decision("pairs", integer=True) == 3, name="odd")
    with pytest.raises((fr.SolverError, fr.InputError), match=r"can't all be met: odd\."):
        fr.solve(model, progress=False)
