"""Histories that are drawn from known parameters."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app


def history(seed, years, level, reversion, growth):
    """Year by year, with periods of five. Also the true values, with the last count as 1."""
    random, kept = np.random.default_rng(seed), (1 - reversion) ** 0.2
    deviation = growth / 3**0.5 * ((1 - kept**2) / (1 - kept**10)) ** 0.5
    path = [1.0]
    for shock in random.normal(0, deviation, years[-1]):
        path.append(level + kept * (path[-1] - level) + shock)
    counts = pd.DataFrame({"year": 1990 + np.array(years), "count": 5e4 * np.array(path)[years]})
    return counts, np.array([level / path[-1], reversion, growth / path[-1]])


@pytest.mark.parametrize(
    ("years", "truth"),
    [
        (range(11), (1.6, 0.5, 0.2)),
        pytest.param(range(0, 101, 5), (1.6, 0.5, 0.2), marks=pytest.mark.slow),
        pytest.param(
            [0, 1, 4, 5, 7, 12, 13, 18, 20, 21, 27, 30], (2, 0.3, 0.1), marks=pytest.mark.slow
        ),
    ],
)
def test_the_ranges_cover_the_truth_nine_times_in_ten(toy, years, truth):
    covered = []
    for seed in range(200):
        counts, true = history(seed, list(years), *truth)
        found = fr.fit(toy, counts, years_per_period=5).estimates.squeeze("group")
        covered.append((found["low"].values <= true) & (true <= found["high"].values))
    assert np.mean(covered, axis=0) == pytest.approx([0.9] * 3, abs=0.0501)


def test_a_long_history_gives_the_parameters_by_group(toy):
    (old, first), (new, second) = (
        history(1, list(range(3000)), *t) for t in ((1, 0.8, 0.1), (2, 0.4, 0.3))
    )
    case = toy.replace(demand=toy.demand.assign(group=np.resize(["old", "new"], len(toy.demand))))
    long = pd.concat([new.assign(group="new"), old.assign(group="old")]).sample(
        frac=1, random_state=0
    )
    for counts in (long, long.pivot(index="year", columns="group", values="count")):
        spec = fr.fit(case, counts, years_per_period=5).case.uncertainty
        for group, true in (("old", first), ("new", second)):
            found = [own[group] for own in (spec.long_run_level, spec.reversion, spec.growth)]
            assert found == pytest.approx(true, rel=0.12)


@pytest.mark.parametrize("counts", [[7] * 5, [1, 2, 3, 4, 5], [1, 2, 4, 8, 16], [9, 0, 9, 0, 9]])
def test_histories_with_no_noise_give_a_case(toy, counts):
    found = fr.fit(toy, pd.DataFrame({"year": range(5), "trips": counts}), years_per_period=1)
    assert np.isfinite(found.estimates.to_dataarray()).all()
    assert found.case.uncertainty.growth >= 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2020,5\n2021,6\n", "has 2 counts. Give at least 4"),
        ("2020,5\n2020,6\n", "row 3: year has '2020.0'; it is listed twice"),
        ("2020,5\n2021,many\n", "row 3: count has 'many'"),
    ],
)
def test_faults(toy, tmp_path, text, message):
    (tmp_path / "counts.csv").write_text("Year,Count\n" + text)
    with pytest.raises(fr.InputError, match=message):
        fr.fit(toy, tmp_path / "counts.csv", years_per_period=5)


def test_the_command(tmp_path):
    history(0, list(range(10)), 1.6, 0.5, 0.2)[0].to_csv(
        counts := tmp_path / "counts.csv", index=False
    )
    assert "--years-per-period" in CliRunner().invoke(app, ["fit", "toy", str(counts)]).stderr
    CliRunner().invoke(app, ["init", str(tmp_path)])
    done = CliRunner().invoke(
        app, ["fit", str(tmp_path), str(counts), "--out", str(tmp_path / "new")]
    )
    assert "From 10 counts, 1990 to 1999, with 90% ranges" in done.stdout
    printed = float(done.stdout.split("reversion")[1].split()[0])
    assert fr.load_case(tmp_path / "new").uncertainty.reversion == pytest.approx(printed, 0.005)
    assert (tmp_path / "new/fit.png").read_bytes().startswith(b"\x89PNG")
