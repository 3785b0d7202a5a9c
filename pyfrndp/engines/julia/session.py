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
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            write_cut_file(cuts, path := Path(folder, "cuts.json"), Sense())
            self._call("reading cuts", "read_cuts!", self._policy, str(path))

    def iterate(
        self, seed: int, trial: Floats | None = None, boxes: Floats | None = None
    ) -> tuple[float, list[NewCut]]:
        """One iteration of SDDP.jl: its lower bound, and its cuts.

        Args:
            trial: The state after each stage but the last, in place of the forward pass's.
            boxes: Bounds on the leading states, as `Cells` has them. They ask for Lagrangian cuts.
        """
        given = [a if a is None else flat(a / self._states[: a.shape[-1]]) for a in (trial, boxes)]
        result = self._call("training", "iterate!", self._policy, seed, *given)
        cuts = result[1:].reshape(-1, 1 + 2 * len(self._states))
        heights, (slopes, states) = cuts[:, 0], np.hsplit(cuts[:, 1:], [len(self._states)])
        parts = heights * self._cost, slopes * self._cost / self._states, states * self._states
        return float(result[0]) * self._cost, list(map(NewCut, range(len(cuts)), *parts))

    def iterate_dual(self, seed: int) -> tuple[float, float]:
        """One iteration of Dual SDDP: its upper bound or infinity, and its unchecked value."""
        doing = "running Dual SDDP"
        self._dual = self._dual or self._julia.make(doing, "DualSDDP", self._policy)
        upper, value = self._call(doing, "iterate_dual!", self._dual, seed) * self._cost
        return float(upper), float(value)

    def walk(self, noises: Sequence[Floats]) -> list[list[Choice]]:
        """By stage and path, the decisions for the first stages' (path, component) noise."""
        subs = [node.own.stage.subproblem for node in self._graph.nodes]
        stages, first = list(zip(subs, noises, strict=False)), len(self._states)
        scaled = [flat(noise / sub.units[first : first + noise.shape[1]]) for sub, noise in stages]
        result = self._call("simulating", "walk", self._policy, scaled, len(noises[0]))
        ends = np.cumsum([len(noise) * len(sub.cost) for sub, noise in stages])
        choices = []
        for (sub, noise), values in zip(stages, np.split(result, ends[:-1]), strict=True):
            found = values.reshape(len(noise), len(sub.cost)) * sub.units
            found = np.where(sub.integer, found.round(), found).clip(sub.lower, sub.upper) + 0.0
            paths = zip(noise, found, strict=True)
            choices.append([choice_of(sub, columns, k, np.empty(0)) for k, columns in paths])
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
