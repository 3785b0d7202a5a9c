"""Reading StochOptFormat."""

import gzip
import json

import known_models
import pytest

import pyfrndp as fr


def affine(**terms):
    terms = [{"variable": name, "coefficient": factor} for name, factor in terms.items()]
    return {"type": "ScalarAffineFunction", "terms": terms, "constant": 0.0}


def subproblem(gain, decisions, constraints, random=()):
    names = ["held", "kept", *decisions, *random]
    return {
        "state_variables": {"papers": {"in": "held", "out": "kept"}},
        "random_variables": list(random),
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in names],
            "objective": {"sense": "max", "function": gain},
            "constraints": [{"function": f, "set": within} for f, within in constraints],
        },
    }


@pytest.fixture
def newsvendor():
    """The figures are those of StochOptFormat's own example (Oscar Dowson and Joaquim Garcia)."""
    positive, negative = {"type": "GreaterThan", "lower": 0.0}, {"type": "LessThan", "upper": 0.0}
    sales = [(affine(sold=1, held=-1), negative), (affine(sold=1, demand=-1), negative)]
    sales.append(({"type": "Variable", "name": "sold"}, positive))
    outcomes = [{"probability": p, "support": {"demand": d}} for p, d in [(0.4, 10), (0.6, 14)]]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"papers": 0.0}, "successors": {"morning": 1.0}},
        "nodes": {
            "day": {"subproblem": "sell", "realizations": outcomes},
            "morning": {"subproblem": "buy", "successors": {"day": 1.0}},
        },
        "subproblems": {
            "buy": subproblem(
                affine(kept=-1), [], [({"type": "Variable", "name": "kept"}, positive)]
            ),
            "sell": subproblem(affine(sold=1.5), ["sold"], sales, ["demand"]),
        },
    }


def solved(document, folder):
    (path := folder / "model.sof.json").write_text(json.dumps(document))
    return fr.solve(fr.read_stochoptformat(path), gap=1e-9, progress=False)


def test_the_published_newsvendor(newsvendor, tmp_path):
    policy = solved(newsvendor, tmp_path)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((5, 5))
    assert policy.decide()["papers"] == pytest.approx(10)


def test_discounts_random_prices_and_gzip(newsvendor, tmp_path):
    """Half of 0.3 d for each paper: 1.5 or 2.1. All 14 pay, as the last four bring 1.26 each."""
    newsvendor["nodes"]["morning"]["successors"]["day"] = 0.5
    term = {"variable_1": "demand", "variable_2": "sold", "coefficient": 0.3}
    gain = {"type": "ScalarQuadraticFunction", "affine_terms": [], "quadratic_terms": [term]}
    newsvendor["subproblems"]["sell"]["subproblem"]["objective"]["function"] = gain
    (path := tmp_path / "model.sof.json.gz").write_bytes(
        gzip.compress(json.dumps(newsvendor).encode())
    )
    policy = fr.solve(fr.read_stochoptformat(path), gap=1e-9, progress=False)
    assert policy.upper_bound == pytest.approx(0.4 * 15 + 0.6 * 2.1 * 14 - 14)


@pytest.mark.parametrize("risk", ["mean", "ecrm:0.5:0.6"])
@pytest.mark.parametrize("name", ["farmer", "reservoir", "integer_production", "route_choice"])
def test_what_we_write_reads_back(name, risk, tmp_path):
    model, path = getattr(known_models, name)(), tmp_path / "model.sof.json"
    fr.write_stochoptformat(path, model, risk)
    back = fr.solve(fr.read_stochoptformat(path), engine="extensive", progress=False)
    optimum = fr.solve(model, risk, engine="extensive", progress=False)
    assert back.upper_bound == pytest.approx(optimum.upper_bound, rel=1e-6)


def sell(document):
    return document["subproblems"]["sell"]["subproblem"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["root"]["successors"].update(day=0.5), "the same discount"),
        (
            lambda d: d["nodes"]["day"].update(successors={"morning": 1}),
            "has no discount",
        ),
        (lambda d: d["version"].update(major=2), "its version is 2"),
        (lambda d: d.pop("nodes"), "lacks 'nodes'"),
        (lambda d: sell(d)["objective"].update(sense="min"), "some nodes minimise"),
        (lambda d: sell(d)["constraints"][0].update(set={"type": "SOS1"}), "'day', the set SOS1"),
        (lambda d: d["nodes"]["day"]["realizations"].pop(), "'day', probabilities must"),
        (lambda d: d.update(nodes=[]), "is not in StochOptFormat"),
    ],
)
def test_errors_name_the_file_and_the_fault(change, message, newsvendor, tmp_path):
    change(newsvendor)
    with pytest.raises(fr.InputError, match=rf"model\.sof\.json.*{message}"):
        solved(newsvendor, tmp_path)


@pytest.mark.parametrize("key", ["type", "head"])
def test_version_0_1_with_a_state_that_is_fixed_to_the_noise(key, tmp_path):
    """Each of two nodes gains the 1 or 2 that its state is set to."""
    sub = subproblem(
        affine(sold=1), ["sold"], [(affine(sold=1, kept=-1), {"type": "LessThan", "upper": 0})]
    )
    outcomes = [{"probability": 0.5, "support": {"kept": value}} for value in (1, 2)]
    node = sub | {"random_variables": ["kept"], "realizations": outcomes}
    document = {
        "version": {"major": 0, "minor": 1},
        "root": {"name": "0", "state_variables": {"papers": {"initial_value": 0}}},
        "nodes": {"2": node, "1": node},
        "edges": [{"from": a, "to": b, "probability": 1} for a, b in ("12", "01")],
    }
    (path := tmp_path / "old.sof.json").write_text(
        json.dumps(document).replace('"type"', f'"{key}"')
    )
    policy = fr.solve(fr.read_stochoptformat(path), gap=0, progress=False)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((3, 3))
