"""A policy graph in Julia. Numbers are scaled both ways. Every call stays on one thread."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyfrndp.engines.julia import runtime
from pyfrndp.engines.julia.payload import flat, program_payload, risk_payload
from pyfrndp.exchange.cut_file import write_cut_file
from pyfrndp.exchange.single_cuts import SingleCuts
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.policy_graph import PolicyGraph, policy_graph
from pyfrndp.program.risk import Mean, Risk
from pyfrndp.program.stages import Program, Stage
from pyfrndp.rules.stage_lp import Choice, choice_of
from pyfrndp.support.arrays import Floats

# The JuMP optimizers that have been loaded and tried, by solver and options.
_optimizers: dict[str, Any] = {}


class NewCut(NamedTuple):
    """Under all that follows `stage`, through `height` at `state`."""

    stage: int
    height: float
    slopes: Floats
    state: Floats


class Session:
    """An untuned policy graph in SDDP.jl, which holds `cuts` from the start."""

    def __init__(self, graph: PolicyGraph, risk: Risk, solver: str, cuts: SingleCuts) -> None:
        start_julia(solver)
        self._graph, self._module, self._dual = graph, runtime.module(), None
        self._cost, self._states = graph.cost_unit, graph.state_units
        with runtime.julia_errors("building the policy graph"):
            payloads = program_payload(graph.program), risk_payload(graph, risk)
            self._handle = self._module.start(*payloads, _optimizers[solver])
            if any(cuts.cuts):
                self._read(cuts)

    def _read(self, cuts: SingleCuts) -> None:
        factors = np.append(1, self._states) / self._cost
        scaled = [[cut * factors for cut in stage] for stage in cuts.cuts]
        cuts = replace(cuts, cuts=scaled, points=[[None] * len(stage) for stage in scaled])
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            write_cut_file(cuts, Path(folder, "cuts.json"))
            self._module.read_cuts_b(self._handle, str(Path(folder, "cuts.json")))

    def iterate(self, seed: int, duality: str) -> tuple[float, list[NewCut]]:
        """One iteration of SDDP.jl: its lower bound, and its cuts."""
        with runtime.julia_errors("training"):
            result = self._module.train_b(
                self._handle, iteration_limit=1, seed=seed, duality=duality
            )
        if result["status"] == "interrupted":
            raise KeyboardInterrupt
        stages, heights = np.array(result["nodes"], int) - 1, np.array(result["heights"], float)
        shape = (len(stages), len(self._states))
        slopes, states = (np.array(result[k], float).reshape(shape) for k in ("slopes", "states"))
        parts = heights * self._cost, slopes * self._cost / self._states, states * self._states
        return max(result["bounds"]) * self._cost, list(map(NewCut, stages.tolist(), *parts))

    def iterate_dual(self, seed: int, guess: float) -> tuple[float, float]:
        """One iteration of Dual SDDP: its upper bound or infinity, and its unchecked value."""
        with runtime.julia_errors("running Dual SDDP"):
            if self._dual is None:
                self._dual = self._module.start_dual(self._handle, guess / self._cost)
            upper, value = self._module.step_b(self._dual, seed)
        return float(upper) * self._cost, float(value) * self._cost

    def walk(self, noises: Sequence[Floats]) -> list[list[Choice]]:
        """By stage and path, the decisions for the first stages' (path, component) noise."""
        subs = [node.own.stage.subproblem for node in self._graph.nodes]
        stages, first = list(zip(subs, noises, strict=False)), len(self._states)
        scaled = [flat(noise / sub.units[first : first + noise.shape[1]]) for sub, noise in stages]
        with runtime.julia_errors("simulating"):
            result = list(self._module.simulate(self._handle, scaled, len(noises[0])))
        choices = []
        for (sub, noise), values in zip(stages, result, strict=True):
            found = np.array(values, float).reshape(len(noise), len(sub.cost)) * sub.units
            found = np.where(sub.integer, found.round(), found).clip(sub.lower, sub.upper) + 0.0
            paths = zip(noise, found, strict=True)
            choices.append([choice_of(sub, columns, k, np.empty(0)) for k, columns in paths])
        return choices


def start_julia(solver: str) -> float:
    """Install, load and compile, once for each solver. Return the seconds that this took.

    `solver` is a package's name, and then any options: `Gurobi,Threads=2`.
    """
    started, module = time.monotonic(), runtime.module()
    if solver not in _optimizers:
        name, *options = solver.split(",")
        settings = {key: _typed(value) for key, value in (o.split("=", 1) for o in options)}
        with runtime.julia_errors(f"loading the solver {name}"):
            optimizer, graph = module.solver(name, settings), _smallest_graph()
            handle = module.start(program_payload(graph.program), {"kind": "mean"}, optimizer)
            module.train_b(handle, iteration_limit=1, seed=0, duality="relaxed")
        _optimizers[solver] = optimizer
    return time.monotonic() - started


def _typed(text: str) -> bool | int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _smallest_graph() -> PolicyGraph:
    """Two stages, whose training has Julia compile most of what a real run needs."""
    lp = Assembly(1, 1)
    stock = lp.columns(1, cost=1)
    lp.put(lp.rows(1, lower=0), [stock, lp.incoming, lp.noise], [[1], [-1], [-1]])
    sub, slopes = lp.finish(stock), np.ones((2, 1))
    stage = Stage(
        "a trial stage", lambda: sub, np.array([[0.0], [1.0]]), np.full(2, 0.5), 0, slopes
    )
    return policy_graph(Program((stage, stage), ("stock",), np.zeros(1)), Mean(), tuned=False)
