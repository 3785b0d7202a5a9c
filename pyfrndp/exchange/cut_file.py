"""SDDP.jl's cut files. The states are `x[1]`, `x[2]` and so on.

The cuts of a problem that maximises lie above its gain.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyfrndp.exchange.single_cuts import SingleCuts
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import state_keys
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


def node_names(graph: PolicyGraph) -> list[str]:
    """By stage: "t", or with regimes "(t, i)", as in SDDP.jl's Markovian graphs.

    A cycle's copy of the first step has that step's names, unless ECRM has made the two differ.
    """
    horizon = graph.program.horizon
    places = horizon.origins
    if graph.nodes[0].tail:
        places = tuple((step, i) for step, (_, i) in zip(horizon.step_of, places, strict=True))
    return [str((step + 1, i + 1) if horizon.has_regimes else step + 1) for step, i in places]


def write_cut_file(single: SingleCuts, names: Sequence[str], path: Path, sense: Sense) -> None:
    """`names` are by stage."""

    def by_state(values: Floats) -> dict[str, float]:
        return dict(zip(state_keys(single.states), values.tolist(), strict=True))

    def entry(cut: Floats, point: Floats | None) -> dict[str, Any]:
        cut = sense.reported(cut)
        if point is None:
            return {"intercept": float(cut[0]), "coefficients": by_state(cut[1:])}
        # The file's intercept is the cut's height at its state.
        height = float(cut[0] + cut[1:] @ point)
        return {"intercept": height, "coefficients": by_state(cut[1:]), "state": by_state(point)}

    entries: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
    for name, cuts, points in zip(names, single.cuts, single.points, strict=False):
        entries[name] += map(entry, cuts, points)
    nodes = [
        {"node": name, "single_cuts": own, "multi_cuts": [], "risk_set_cuts": []}
        for name, own in entries.items()
    ]
    path.write_text(json.dumps(nodes, allow_nan=False), encoding="utf-8")


def read_cut_file(path: Path, graph: PolicyGraph, sense: Sense) -> SingleCuts:
    single = SingleCuts.empty(graph)
    keys, wanted = state_keys(single.states), node_names(graph)

    def vector(by_state: dict[str, float]) -> Floats:
        # A model that was written in JuMP has the states' own names.
        names = keys if set(by_state) == set(keys) else graph.state_names
        if set(by_state) != set(names):
            raise InputError(
                f"{path}: a cut has {len(by_state)} states, such as {next(iter(by_state), None)}; "
                f"this problem and risk need x[1] to x[{len(keys)}], or their own names. Give "
                "the file's own problem and risk."
            )
        return np.array([by_state[name] for name in names], float)

    try:
        nodes = {_tidy(node["node"]): node for node in json.loads(path.read_bytes())}
        # A file may have regimes that can't come about.
        extra = set(nodes) - set(wanted) and not graph.program.horizon.has_regimes
        if extra or set(wanted) - set(nodes):
            first, *_, last = [wanted[0], *dict.fromkeys(wanted)]
            raise InputError(
                f"{path} must have the nodes {first} to {last}, as the problem's stages."
            )
        for stage, node in enumerate(map(nodes.__getitem__, wanted)):
            if node.get("multi_cuts"):
                raise InputError(f"{path} has multi-cuts; train with SDDP.SINGLE_CUT.")
            for cut in node.get("single_cuts", ()):
                point = vector(cut["state"]) if "state" in cut else None
                single.add(
                    stage,
                    sense.reported(float(cut["intercept"])),
                    sense.reported(vector(cut["coefficients"])),
                    point,
                )
        if not all(np.isfinite(cuts).all() for cuts in single.cuts):
            raise ValueError
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file's name and place.") from None
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is not an SDDP.jl cut file, or is damaged; write it again."
        ) from None
    return single


def _tidy(name: object) -> str:
    return ", ".join(part.strip() for part in str(name).split(","))
