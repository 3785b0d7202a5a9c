"""StochOptFormat and cut files, read back by code that shares nothing with their writers."""

import json

import numpy as np
import pytest
from decoding import bound_from_cuts, document_optimum, height
from known_models import farmer, integer_production, random_model, reservoir

import pyfrndp as fr


def exported(folder, problem, risk):
    fr.write_stochoptformat(folder / "problem.sof.json", problem, risk)
    return json.loads((folder / "problem.sof.json").read_text(), parse_constant=pytest.fail)


def cut_file(folder, policy):
    policy.write_cuts(folder / "cuts.json", overwrite=True)
    return json.loads((folder / "cuts.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "risk", "best"),
    [
        (fr.load_case("toy"), "mean", 44_734.54),
        (fr.load_case("toy"), "ecrm:0.4:0.75", 48_215.86),
        (farmer(), "mean", -108_390),
        (integer_production(), "mean", 62_500),
        (random_model(1), "mean", None),
        (random_model(1), "ecrm:0.5:0.5", None),
    ],
)
def test_an_exported_problem_keeps_its_optimum(tmp_path, problem, risk, best):
    best = best or fr.solve(problem, risk, gap=0, stall_tolerance=1e-9, progress=False).lower_bound
    assert document_optimum(exported(tmp_path, problem, risk)) == pytest.approx(best, rel=1e-6)


def test_a_nested_risk_is_not_dropped_silently(tmp_path, toy):
    with pytest.raises(fr.InputError, match="can't hold the risk worst"):
        fr.write_stochoptformat(tmp_path / "toy.sof.json", toy, "worst")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "tuned"),
    [("mean", True), ("mean", False), ("entropic:3e-4", True), ("ecrm:0.4:0.75", True)],
)
def test_exported_cuts_carry_the_lower_bound(tmp_path, toy, risk, tuned):
    policy = fr.solve(toy, risk, gap=0, tuned=tuned, progress=False)
    cuts = cut_file(tmp_path, policy)
    document = exported(tmp_path, toy, risk if "ecrm" in risk else "mean")
    assert bound_from_cuts(document, cuts) == pytest.approx(policy.lower_bound, rel=1e-6)
    assert [node["node"] for node in cuts] == list("123456")
    assert all(node["multi_cuts"] == node["risk_set_cuts"] == [] for node in cuts)
    assert {type(v) for v in cuts[0]["single_cuts"][0]["coefficients"].values()} == {float}


@pytest.mark.parametrize("risk", ["mean", "ecrm:0.7:0.6"])
def test_exported_cuts_are_valid_at_every_stage(tmp_path, risk):
    cuts = cut_file(tmp_path, fr.solve(random_model(0), risk, gap=0, progress=False))
    document, random = exported(tmp_path, random_model(0), risk), np.random.default_rng(0)
    for node in cuts[:-1]:
        assert node["single_cuts"]
        for _ in range(5):
            state = {key: random.uniform(0, 8) for key in document["root"]["state_variables"]}
            root = {"state_variables": state, "successors": {str(int(node["node"]) + 1): 1}}
            rest = document_optimum(document | {"root": root})
            assert max(height(cut, state) for cut in node["single_cuts"]) <= rest + 1e-6


def test_a_cut_file_becomes_a_policy_with_no_julia(tmp_path):
    trained = fr.solve(reservoir(), gap=0, progress=False)
    written = cut_file(tmp_path, trained)
    policy = fr.read_cuts(tmp_path / "cuts.json", reservoir())
    assert (policy.status, policy.lower_bound, policy.gap) == ("imported", -np.inf, np.inf)
    assert policy.upper_bound == pytest.approx(8_333.333333)

    policy.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    assert loaded.simulate(4).identical(policy.simulate(4))
    for before, after in zip(written, cut_file(tmp_path, loaded), strict=True):
        old, new = (
            [height(cut, {"x[1]": 70}) for cut in n["single_cuts"]] for n in (before, after)
        )
        assert new == pytest.approx(old)
    with pytest.raises(fr.InputError, match="a policy that solve made"):
        fr.solve(reservoir(), engine="julia", warm_start=loaded)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cuts: cuts.pop(), "nodes 1 to 3"),
        (lambda cuts: cuts[0].update(multi_cuts=[{}]), "has multi-cuts"),
        (
            lambda cuts: cuts[0]["single_cuts"][0]["coefficients"].update(y=1),
            r"need x\[1\] to x\[1\]",
        ),
        (lambda cuts: cuts[0]["single_cuts"][0].update(intercept=float("nan")), "is damaged"),
        (lambda cuts: cuts.append(7), "not an SDDP.jl cut file"),
    ],
)
def test_bad_cut_files(tmp_path, change, message):
    cuts = cut_file(tmp_path, fr.solve(reservoir(), progress=False))
    change(cuts)
    (tmp_path / "cuts.json").write_text(json.dumps(cuts))
    with pytest.raises(fr.InputError, match=message):
        fr.read_cuts(tmp_path / "cuts.json", reservoir())
