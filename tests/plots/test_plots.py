from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyfrndp as fr
from pyfrndp import plots


def test_the_convergence_plot_draws_the_bounds(policy):
    lower, upper = plots.convergence(policy.bounds).axes[0].lines
    assert np.array_equal(lower.get_ydata(), policy.bounds["lower_bound"])
    assert upper.get_ydata()[-1] == pytest.approx(policy.upper_bound)


def test_the_gap_is_on_a_log_scale(toy, policy):
    loose = fr.solve(toy, gap=0.01, progress=False)
    axes = plots.convergence(loose.bounds).axes[1]
    assert (axes.get_yscale(), axes.lines[0].get_ydata()[-1]) == ("log", pytest.approx(loose.gap))
    closed = plots.convergence(policy.bounds.isel(iteration=[-1]))
    assert closed.axes[1].texts[0].get_text() == "No gap to show"


def test_the_map_has_a_panel_for_each_period(policy):
    runs = policy.simulate(3)
    for dataset, titles in [
        (runs, ["Period 1", "Period 2", "Period 3"]),
        (runs.drop_vars(["x", "y"]).isel(scenario=0, period=[2]), ["Period 3"]),
        (policy.decide([1, 1.2]), ["Period 2"]),
    ]:
        figure = plots.capacity_map(dataset)
        assert [axes.get_title() for axes in figure.axes[:-2]] == titles
        assert len(figure.axes[0].collections[0].get_segments()) == 10
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_wrong_dataset_is_named(policy):
    with pytest.raises(fr.InputError, match=r"policy\.simulate"):
        plots.capacity_map(policy.bounds)


@pytest.fixture(scope="module")
def study():
    return xr.load_dataset(Path(__file__).parents[1] / "saved/format-1-study.nc")


def test_a_studys_figures_draw_the_chosen_runs(study):
    chosen = study.sel(scale="0.5:0.5")
    axes = plots.total_cost(chosen).axes[0]
    means = [line.get_ydata()[0] for line in axes.lines if line.get_marker() == "o"]
    totals = chosen["total_cost"].dropna("risk").mean("scenario")
    assert means == pytest.approx(totals.values.ravel())
    paths = plots.demand_paths(chosen).axes[0]
    assert paths.lines[0].get_ydata() == pytest.approx(chosen["demand"][0, 0].mean("scenario"))

    plan = chosen.sel(risk="entropic:1e-05")
    last = plots.capacity_map(plan).axes[5]
    single = plan.sel(design="single", period=1)
    total = single["link_capacity"].sum() + single["node_capacity"].sum()
    assert (last.get_title(), last.texts[-1].get_text()) == ("Single-stage", f"total {total:,.0f}")


def test_the_differences_between_designs_are_paired_by_scenario(study):
    axes = plots.design_differences(study).axes[0]
    means = [line.get_ydata()[0] for line in axes.lines if line.get_marker() == "o"]
    totals = study["total_cost"][0].dropna("risk").mean("scenario")
    assert means == pytest.approx((totals[:, 0] - totals[:, 1]).values)
    with pytest.raises(fr.InputError, match="both designs"):
        plots.design_differences(study.sel(design="multi"))


def test_panels_that_are_compared_share_a_scale(study):
    assert len({axes.get_ylim() for axes in plots.operating_cost(study).axes[:5]}) == 1
    assert len({axes.get_ylim() for axes in plots.fleet_sizes(study).axes}) == 1


def test_the_tradeoff_has_a_panel_for_each_scale(study):
    measures = fr.compare(study.isel(scale=[0, 5], risk=[0, 2]))
    panels = plots.tradeoff(measures).axes
    assert [axes.get_title() for axes in panels] == ["θ = 0.2, σ = 0.2", "θ = 0.8, σ = 0"]
    assert panels[1].lines[2].get_xdata() == pytest.approx(measures["premium"][1, :, 0].values)
