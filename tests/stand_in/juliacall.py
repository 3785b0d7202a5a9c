"""Stands in for juliacall and FRNDP, so that the Python half can run where Julia is missing.

It is plain SDDP in Python, with only the relaxation's cuts, and with no ECRM or Dual SDDP. It
proves nothing about the Julia code. A solver's options ask it for faults: see `Graph` and `start`.
"""

import json
import os
import time
from pathlib import Path
from types import SimpleNamespace

import highspy
import numpy as np
from scipy import sparse, special

ArrayValue = np.ndarray


class JuliaError(Exception):
    pass


class Node:
    """A stage as julia/src/program.jl describes it, with a last column for the cost-to-go."""

    def __init__(self, stage, floor, last):
        self.chances, self.outgoing = stage["probabilities"], stage["outgoing"] - 1
        self.outcomes = stage["outcomes"].reshape(len(self.chances), -1)
        self.stage, self.width = stage, len(stage["lower"])
        self.highs = highspy.Highs()
        self.highs.silent()
        bounds = np.append(stage["lower"], floor), np.append(stage["upper"], 0 if last else np.inf)
        self.highs.addVars(self.width + 1, *bounds)
        self.highs.changeColCost(self.width, 1)
        rows = self.matrix(self.outcomes[0])[1:]
        sides = stage["row_lower"], stage["row_upper"]
        self.highs.addRows(rows.shape[0], *sides, rows.nnz, rows.indptr, rows.indices, rows.data)

    def matrix(self, noise):
        """Row 0 is the cost."""
        stage = self.stage
        values = stage["values"] * np.append(1, noise)[stage["components"]]
        shape = len(stage["row_lower"]) + 1, self.width
        return sparse.csr_array((values, (stage["rows"], stage["columns"] - 1)), shape=shape)

    def solve(self, state, noise, whole=False):
        """The value, the columns, and the slopes on the state."""
        highs, stage, point = self.highs, self.stage, np.append(state, noise)
        highs.changeColsBounds(len(point), np.arange(len(point)), point, point)
        costs, moving = stage["rows"] == 0, stage["components"] > 0
        values = stage["values"][costs] * np.append(1, noise)[stage["components"][costs]]
        cost = np.bincount(stage["columns"][costs] - 1, values, self.width)
        highs.changeColsCost(self.width, np.arange(self.width), cost)
        for row, column in zip(stage["rows"][moving], stage["columns"][moving], strict=True):
            if row:
                highs.changeCoeff(row - 1, column - 1, self.matrix(noise)[row, column - 1])
        highs.changeColsIntegrality(self.width, np.arange(self.width), stage["integer"] * whole)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        found = highs.getSolution()
        columns = np.array(found.col_value[:-1])
        columns = np.where(stage["integer"] * whole, columns.round(), columns)
        columns = columns.clip(stage["lower"], stage["upper"])
        return highs.getObjectiveValue(), columns, np.array(found.col_dual[: len(state)])

    def add_cut(self, constant, slopes):
        columns, values = np.append(self.outgoing, self.width), np.append(-slopes, 1)
        self.highs.addRow(constant, np.inf, len(columns), columns, values)


class Graph:
    """Its cuts are too high by the option `lift`, and each iteration takes `seconds` longer."""

    def __init__(self, program, risk, options):
        assert risk["kind"] != "ecrm"
        stages, self.start, self.risk = program["stages"], program["initial_state"], risk
        self.arcs = [[] for _ in range(len(stages) + 1)]
        for tail, head, chance in zip(*program["arcs"].values(), strict=True):
            self.arcs[tail].append((head, chance))
        parts = zip(stages, program["floors"], self.arcs[1:], strict=True)
        self.nodes = {t: Node(s, floor, not arcs) for t, (s, floor, arcs) in enumerate(parts, 1)}
        self.options = options

    def cut(self, t, state):
        """The height and slopes of the risk after node `t`. The root's is the mean."""
        kind, arcs = self.risk["kind"] if t else "mean", self.arcs[t]
        solved = [self.nodes[s].solve(state, k) for s, _ in arcs for k in self.nodes[s].outcomes]
        values, slopes = (np.array([one[part] for one in solved]) for part in (0, 2))
        chances = np.concatenate([chance * self.nodes[s].chances for s, chance in arcs])
        if kind == "worst":
            return chances.sum() * values.max(), chances.sum() * slopes[values.argmax()]
        if kind == "entropic":
            exponents = self.risk["gamma"] * values + np.log(chances)
            height = special.logsumexp(exponents) / self.risk["gamma"]
            return height, special.softmax(exponents) @ slopes
        return chances @ values, chances @ slopes

    def sample(self, random):
        """A path's nodes that have successors, with their noise. A discount may end it."""
        t = 0
        while True:
            heads, chances = zip(*self.arcs[t], strict=True)
            if sum(chances) < 1 - 1e-9 and random.random() > sum(chances):
                return
            t = heads[0] if len(heads) == 1 else random.choice(heads, p=chances / np.sum(chances))
            if not self.arcs[t]:
                return
            yield t, random.choice(self.nodes[t].outcomes, p=self.nodes[t].chances)

    def follow(self, path):
        state = self.start
        for node, noise in ((self.nodes[t], noise) for t, noise in path):
            columns = node.solve(state, noise, whole=True)[1]
            state = columns[node.outgoing]
            yield state, columns


def solver(name, options):
    if name != "HiGHS":
        raise JuliaError(f"No {name} for {options}.\nStacktrace: none")
    return options


def start(program, risk, options):
    if options.get("crash"):
        print("signal (6): Aborted", flush=True)
        os._exit(134)
    return Graph(program, risk, options)


def read_cuts(graph, path):
    for entry in json.loads(Path(path).read_text()):
        for cut in entry["single_cuts"]:
            assert "state" not in cut
            slopes = np.array(list(cut["coefficients"].values()))
            graph.nodes[int(entry["node"])].add_cut(cut["intercept"], slopes)


def iterate(graph, seed, trial, boxes):
    time.sleep(graph.options.get("seconds", 0))
    path, cuts = list(graph.sample(np.random.default_rng(seed))), []
    rows = [[t, *state] for (t, _), (state, _) in zip(path, graph.follow(path), strict=True)]
    rows = rows if trial is None else trial.reshape(-1, 1 + len(graph.start))
    for t, state in ((int(row[0]), np.array(row[1:])) for row in rows[::-1]):
        height, slopes = graph.cut(t, state)
        height += graph.options.get("lift", 0)
        graph.nodes[t].add_cut(height - slopes @ state, slopes)
        cuts = [t, height, *slopes, *state, *cuts]
    return np.array([graph.cut(0, graph.start)[0], *cuts])


def walk(graph, stages, noises, count):
    ends = np.cumsum([graph.nodes[t].outcomes.shape[1] for t in stages])
    visits, each = list(zip(stages, np.split(noises, ends), strict=False)), len(stages) // count
    paths = (visits[first : first + each] for first in range(0, len(visits), each))
    return np.concatenate([columns for path in paths for _, columns in graph.follow(path)])


FRNDP = SimpleNamespace(versions=lambda: "no Julia", solver=solver, start=start, walk=walk)
vars(FRNDP).update({"read_cuts!": read_cuts, "iterate!": iterate})
Main = SimpleNamespace(seval=lambda _: FRNDP)
