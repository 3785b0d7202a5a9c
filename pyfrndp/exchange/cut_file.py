"""SDDP.jl's cut files. Node "t" is stage t, and the states are `x[1]`, `x[2]` and so on.

The cuts of a problem that maximises lie above its gain.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pyfrndp.exchange.single_cuts import SingleCuts
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import state_keys
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


def write_cut_file(single: SingleCuts, path: Path, sense: Sense) -> None:
    def by_state(values: Floats) -> dict[str, float]:
        return dict(zip(state_keys(single.states), values.tolist(), strict=True))

    def entry(cut: Floats, point: Floats | None) -> dict[str, Any]:
        cut = sense.reported(cut)
        if point is None:
            return {"intercept": float(cut[0]), "coefficients": by_state(cut[1:])}
        # The file's intercept is the cut's height at its state.
        height = float(cut[0] + cut[1:] @ point)
        return {"intercept": height, "coefficients": by_state(cut[1:]), "state": by_state(point)}

    nodes = [
        {
            "node": str(stage + 1),
            "single_cuts": list(map(entry, cuts, points)),
            "multi_cuts": [],
            "risk_set_cuts": [],
        }
        for stage, (cuts, points) in enumerate(
            zip([*single.cuts, []], [*single.points, []], strict=True)
        )
    ]
    path.write_text(json.dumps(nodes, allow_nan=False), encoding="utf-8")


def read_cut_file(path: Path, graph: PolicyGraph, sense: Sense) -> SingleCuts:
    single = SingleCuts.empty(graph)
    keys, stages = state_keys(single.states), len(graph.program.stages)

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
        nodes = json.loads(path.read_bytes())
        if sorted(int(node["node"]) for node in nodes) != list(range(1, stages + 1)):
            raise InputError(f"{path} must have the nodes 1 to {stages}, as the problem's stages.")
        for node in nodes:
            if node.get("multi_cuts"):
                raise InputError(f"{path} has multi-cuts; train with SDDP.SINGLE_CUT.")
            for cut in node.get("single_cuts", ()):
                point = vector(cut["state"]) if "state" in cut else None
                single.add(
                    int(node["node"]) - 1,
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
