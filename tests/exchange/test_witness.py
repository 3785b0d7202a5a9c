"""SDDP.jl reads our files, and we read those that it writes."""

from pathlib import Path

import pytest
from julia_scripts import julia_script
from known_models import integer_production, reservoir

import pyfrndp as fr

HERE = Path(__file__).parent


def charging():
    model = fr.Model()
    stored, chargers = model.state("stored", 5, upper=30), model.state("chargers", 2, upper=20)
    for _ in range(3):
        stage = model.stage()
        table = {"need": [6, 14], "sun": [4, 1], "price": [1, 3]}
        need, sun, price = stage.outcomes(table, [0.6, 0.4]).values()
        bought, solar, short, added = map(stage.decision, ("bought", "solar", "short", "added"))
        stage.constrain(chargers.after == chargers.before + added)
        stage.constrain(bought <= chargers.before)
        stage.constrain(solar <= sun)
        stage.constrain(stored.before + bought + solar + short - stored.after == need)
        stage.cost(price * bought + 9 * short + 2 * added)
    return model


def optimum(problem, risk="mean"):
    return fr.solve(problem, risk, engine="extensive", progress=False).lower_bound


def check_their_files(folder, best):
    model = fr.read_stochoptformat(folder / "theirs.sof.json")
    assert optimum(model) == pytest.approx(best, rel=1e-6)
    policy = fr.read_cuts(folder / "theirs.cuts.json", model)
    assert policy.upper_bound == pytest.approx(best, rel=1e-4)


def test_files_that_sddp_jl_wrote():
    """witness.jl wrote them, with SDDP.jl 1.14.0."""
    folder, best = HERE / "charging", optimum(charging())
    check_their_files(folder, best)
    assert fr.read_cuts(folder / "theirs.cuts.json", charging()).upper_bound == pytest.approx(best)


@pytest.mark.slow
def test_sddp_jl_finds_our_optima_from_our_files_and_we_from_its(julia, toy, tmp_path):
    problems = [(toy, "mean"), (reservoir(), "ecrm:0.5:0.6"), (integer_production(), "mean")]
    folders = [tmp_path / str(number) for number in range(len(problems) + 1)]
    for folder in folders:
        folder.mkdir()
    for folder, (problem, risk) in zip(folders, problems, strict=False):
        fr.write_stochoptformat(folder / "ours.sof.json", problem, risk)
        fr.solve(problem, risk, gap=0, progress=False).write_cuts(folder / "ours.cuts.json")
    *bounds, native = map(float, julia_script(HERE / "witness.jl", *folders).split())

    optima = [optimum(*problem) for problem in problems]
    assert bounds[::2] == pytest.approx(optima, rel=1e-5)
    assert bounds[1::2] == pytest.approx(optima, rel=1e-5)
    assert native == pytest.approx(optimum(charging()))
    for folder, best in zip(folders, [*optima, native], strict=True):
        check_their_files(folder, best)
    assert fr.read_cuts(folders[0] / "theirs.cuts.json", toy).upper_bound == pytest.approx(
        optima[0], rel=1e-4
    )
