"""Plain SDDP in Python, from the payload alone, behind the interface of the Julia module.

It lets the Python half of the Julia engine run. It is not Julia, and proves nothing about that
code. Its cuts are the relaxation's.
"""

import json
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse, special


class Node:
    """A stage as julia/program.jl describes it, with a last column for the cost-to-go."""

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


def with_quantile(stages, betas, alpha):
    """ECRM, as julia/risk.jl writes it into the stages."""
    for t, (stage, beta) in enumerate(zip(stages, betas, strict=True)):
        n, ahead = len(stage["outgoing"]), t + 1 < len(stages) and betas[t + 1] > 0
        excess, covered = len(stage["lower"]) + 2, len(stage["row_lower"]) + 1
        rows, values, costs = stage["rows"], stage["values"], stage["rows"] == 0
        columns = stage["columns"] + (stage["columns"] > n)
        least, most = (stages[t + 1]["floor"], np.inf) if ahead else (0, 0)
        yield stage | {
            "lower": np.r_[np.insert(stage["lower"], n, -np.inf), 0, least],
            "upper": np.r_[np.insert(stage["upper"], n, np.inf), np.inf, most],
            "integer": np.r_[np.insert(stage["integer"], n, 0), 0, 0],
            "row_lower": np.r_[stage["row_lower"], 0],
            "row_upper": np.r_[stage["row_upper"], np.inf],
            "rows": np.r_[rows, rows[costs] + covered, 0, 0, covered, covered],
            "columns": np.r_[columns, columns[costs], n + 1, excess, n + 1, excess],
            "components": np.r_[stage["components"], stage["components"][costs], 0, 0, 0, 0],
            "values": np.r_[
                values * (1 - beta * costs), -values[costs], beta, beta / (1 - alpha), 1, 1
            ],
            "outgoing": np.r_[stage["outgoing"] + (stage["outgoing"] > n), excess + 1],
        }


class Graph:
    def __init__(self, program, risk):
        stages, self.start, self.risk = program["stages"], program["initial_state"], risk
        if risk["kind"] == "ecrm":
            stages = list(with_quantile(stages, risk["betas"], risk["alpha"]))
            self.start = np.append(self.start, 0)
        pairs = zip(stages, program["floors"], strict=True)
        self.nodes = [Node(*pair, last=t == len(stages)) for t, pair in enumerate(pairs, 1)]

    def cut(self, t, state):
        """The height and slopes of the risk from node `t` on. The first node's is the mean."""
        node, kind = self.nodes[t], self.risk["kind"] if t else "mean"
        values, _, slopes = map(
            np.array, zip(*(node.solve(state, k) for k in node.outcomes), strict=True)
        )
        if kind == "worst":
            return values.max(), slopes[values.argmax()]
        if kind == "entropic":
            exponents = self.risk["gamma"] * values + np.log(node.chances)
            return special.logsumexp(exponents) / self.risk["gamma"], special.softmax(
                exponents
            ) @ slopes
        return node.chances @ values, node.chances @ slopes

    def follow(self, noises):
        state = self.start
        for node, noise in zip(self.nodes, noises, strict=False):
            columns = node.solve(state, noise, whole=True)[1]
            state = columns[node.outgoing]
            yield state, columns


class Module:
    """`started` has the arguments of each call of `start`."""

    def __init__(self):
        self.started = []

    def solver(self, name, options):
        return name, options

    def start(self, program, risk, optimizer):
        self.started.append((program, risk, optimizer))
        return Graph(program, risk)

    def read_cuts_b(self, graph, path):
        for entry in json.loads(Path(path).read_text()):
            for cut in entry["single_cuts"]:
                assert "state" not in cut
                slopes = np.array(list(cut["coefficients"].values()))
                graph.nodes[int(entry["node"]) - 1].add_cut(cut["intercept"], slopes)

    def train_b(self, graph, iteration_limit, seed, duality):
        assert (iteration_limit, duality in ("relaxed", "strengthened", "lagrangian")) == (1, True)
        random, nodes = np.random.default_rng(seed), graph.nodes
        noises = [random.choice(node.outcomes, p=node.chances) for node in nodes[:-1]]
        states, cuts = [state for state, _ in graph.follow(noises)], []
        for t, state in reversed(list(enumerate(states))):
            height, slopes = graph.cut(t + 1, state)
            nodes[t].add_cut(height - slopes @ state, slopes)
            cuts.insert(0, (height, slopes))
        return {
            "status": "iteration_limit",
            "bounds": [graph.cut(0, graph.start)[0]],
            "nodes": list(range(1, len(nodes))),
            "heights": [height for height, _ in cuts],
            "slopes": np.ravel([slopes for _, slopes in cuts]),
            "states": np.ravel(states),
        }

    def simulate(self, graph, noises, count):
        paths = zip(
            *(np.reshape(noise, (count, len(noise) // count)) for noise in noises), strict=True
        )
        runs = [[columns for _, columns in graph.follow(path)] for path in paths]
        return [np.ravel(stage) for stage in zip(*runs, strict=True)]
