import numpy as np
import pytest

import pyfrndp as fr
from pyfrndp import plots


def test_the_convergence_plot_draws_the_bounds(policy):
    lower, upper = plots.convergence(policy.bounds).axes[0].lines
    assert np.array_equal(lower.get_ydata(), policy.bounds["lower_bound"])
    assert upper.get_ydata()[-1] == pytest.approx(policy.upper_bound)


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
