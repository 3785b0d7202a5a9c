"""A policy graph in Julia. Numbers are scaled both ways."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.julia import runtime
from pyfrndp.engines.julia.payload import flat, program_payload, risk_payload
from pyfrndp.exchange.cut_file import write_cut_file
from pyfrndp.exchange.single_cuts import SingleCuts
from pyfrndp.program.horizon import Visit, path_count
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.sense import Sense
from pyfrndp.rules.stage_lp import Choice, choice_of
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


class NewCut(NamedTuple):
    """Under all that follows `stage`, through `height` at `state`."""

    stage: int
    height: float
    slopes: Floats
    state: Floats


class Session:
    """An untuned policy graph in SDDP.jl, which holds `cuts` from the start.

    Its calls obey the deadline of the `workers`.
    """

    def __init__(self, graph: PolicyGraph, solver: str, cuts: SingleCuts, workers: Workers) -> None:
        self._graph, self._julia, self._left = graph, runtime.julia(), workers.seconds_left
        self._cost, self._states = graph.cost_unit, graph.state_units
        self._dual: runtime.Handle | None = None
        given = program_payload(graph.program), risk_payload(graph), load_solver(solver)
        self._policy = self._julia.make("building the graph", "start", *given, left=self._left)
        if any(cuts.cuts):
            self._read(cuts)

    def _call(self, doing: str, function: str, *arguments: object) -> Floats:
        return self._julia.call(doing, function, *arguments, left=self._left)

    def _read(self, cuts: SingleCuts) -> None:
        factors = np.append(1, self._states) / self._cost
        scaled = [[cut * factors for cut in stage] for stage in cuts.cuts]
        cuts = replace(cuts, cuts=scaled, points=[[None] * len(stage) for stage in scaled])
        names = [str(number + 1) for number in range(len(self._graph.nodes))]
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            write_cut_file(cuts, names, path := Path(folder, "cuts.json"), Sense())
            self._call("reading cuts", "read_cuts!", self._policy, str(path))

    def iterate(
        self,
        seed: int,
        trial: Sequence[tuple[int, Floats]] | None = None,
        boxes: Floats | None = None,
    ) -> tuple[float, list[NewCut]]:
        """One iteration of SDDP.jl: its lower bound, and its cuts.

        Args:
            trial: A path's stages, and the state that each leaves, in place of the forward pass.
            boxes: Bounds on the leading states, as `Cells` has them. They ask for Lagrangian cuts.
        """
        rows = (
            flat([[stage + 1, *state / self._states] for stage, state in trial]) if trial else None
        )
        sides = None if boxes is None else flat(boxes / self._states[: boxes.shape[-1]])
        result = self._call("training", "iterate!", self._policy, seed, rows, sides)
        cuts = result[1:].reshape(-1, 2 + 2 * len(self._states))
        stages, heights = cuts[:, 0].astype(int) - 1, cuts[:, 1]
        slopes, states = np.hsplit(cuts[:, 2:], [len(self._states)])
        parts = heights * self._cost, slopes * self._cost / self._states, states * self._states
        return float(result[0]) * self._cost, list(map(NewCut, stages.tolist(), *parts))

    def iterate_dual(self, seed: int) -> tuple[float, float]:
        """One iteration of Dual SDDP: its upper bound or infinity, and its unchecked value."""
        doing = "running Dual SDDP"
        self._dual = self._dual or self._julia.make(doing, "DualSDDP", self._policy)
        upper, value = self._call(doing, "iterate_dual!", self._dual, seed) * self._cost
        return float(upper), float(value)

    def follow(self, visits: Sequence[Visit]) -> list[list[Choice]]:
        """By visit, each path's decision."""
        subs = [self._graph.nodes[visit.stage].own.stage.subproblem for visit in visits]
        first, stages = len(self._states), np.empty((path_count(visits), visits[-1].time + 1), int)
        scaled = [list[float]() for _ in stages]
        for (time, stage, paths, noises), sub in zip(visits, subs, strict=True):
            stages[paths, time] = stage
            for path, noise in zip(paths, noises, strict=True):
                scaled[path].extend(noise / sub.units[first : first + len(noise)])
        given = flat(stages + 1, np.int64), flat(np.concatenate(scaled)), len(stages)
        result = self._call("simulating", "walk", self._policy, *given)
        widths = np.array([len(node.own.stage.subproblem.cost) for node in self._graph.nodes])[
            stages
        ]
        starts, choices = widths.cumsum().reshape(widths.shape) - widths, []
        for (time, _, paths, noises), sub in zip(visits, subs, strict=True):
            found = result[starts[paths, time, None] + np.arange(len(sub.cost))] * sub.units
            found = np.where(sub.integer, found.round(), found).clip(sub.lower, sub.upper) + 0.0
            rows = zip(noises, found, strict=True)
            choices.append([choice_of(sub, columns, k, np.empty(0)) for k, columns in rows])
        return choices


def load_solver(solver: str) -> runtime.Handle:
    """`solver` is a package's name, and then any options: `Gurobi,Threads=2`."""
    julia = runtime.julia()
    if solver not in julia.solvers:
        name, *options = solver.split(",")
        settings = {key: _typed(value) for key, value in (o.split("=", 1) for o in options)}
        julia.solvers[solver] = julia.make(f"loading the solver {name}", "solver", name, settings)
    return julia.solvers[solver]


def _typed(text: str) -> bool | int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
