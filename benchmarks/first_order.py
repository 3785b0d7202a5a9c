"""The first-order solver by itself: `python benchmarks/first_order.py [PART ...]`."""

import itertools
import time
from functools import partial

import highspy
import numba
import numpy as np
from common import main, row, sddp_only, table
from generated import grid_city
from scipy import sparse

import pyfrndp as fr
from pyfrndp.engines.trees.timed.layout import costs_of, layout_of
from pyfrndp.engines.trees.timed.paths import own_cost
from pyfrndp.engines.trees.training import TreeTraining
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.lanes import WIDTH, put
from pyfrndp.support.workers import Workers

MANHATTAN = fr.load_case("manhattan")
GAP, SECONDS = 2e-4, 120


def _path_lp(policy: fr.CasePolicy) -> Subproblem:
    """The 62 days as an LP, each over the paths of the policy's day of the nearest demand."""
    model, solution = policy._model, policy._rule.solution.days
    network, net, lp = model.network, layout_of(model.network), Assembly()
    costs, sav = costs_of(model, np.zeros(WIDTH, int)).block(0), model.oracles[0].service.costs

    def add_day(scale: float, chance: float, capacity: np.ndarray) -> None:
        paths = solution.paths[np.abs(solution.scales[:, 0] - scale).argmin() // WIDTH]
        trip = np.repeat(np.arange(network.trips), np.diff(paths.first))
        flow = lp.columns(
            len(trip), chance * _path_costs(net, costs, paths, network.trip_goal[trip])
        )
        demand = scale * network.trip_demand[:, 0]
        lp.put(lp.rows(network.trips, demand, demand)[trip], flow)
        savs, seats = model.oracles[0].service.add_vehicles(lp)
        lp.charge(savs, (chance - 1) * (sav.driving + sav.fleet))
        lp.put(
            seats[np.searchsorted(network.rides, paths.rides)], flow.repeat(np.diff(paths.start))
        )
        model.oracles[0].service.add_limits(lp, savs, capacity)

    building = model.building
    nodes = [(1.0, lp.columns(network.arcs, 0, network.capacity, network.capacity))]
    for period, shocks in enumerate(model.process.growth):
        parents, nodes, chance = nodes, [], 0.5**period
        for (level, old), shock in itertools.product(parents, shocks[:, 0]):
            price = chance * (building.expansion[period] + building.maintenance[period])
            new = lp.columns(network.arcs, price, 0, network.capacity_max)
            lp.charge(old, -chance * building.expansion[period])
            lp.put(lp.rows(network.arcs, lower=0), [new, old], [[1], [-1]])
            nodes.append((model.process.transition(period).level(level, shock), new))
            for daily in model.process.daily[period][:, 0]:
                add_day(nodes[-1][0] + daily, chance / 2, new)
    return lp.finish()


@numba.njit
def _path_costs(net, costs, paths, goals):
    result = np.empty((len(goals), WIDTH))
    for path in range(len(goals)):
        rides = paths.rides[paths.start[path] : paths.start[path + 1]]
        put(result, path, own_cost(net, costs, rides, paths.arrival[path], goals[path]))
    return result[:, 0]


def _highs(lp: Subproblem, solver: str) -> tuple[float, str]:
    highs, matrix = highspy.Highs(), sparse.csr_array(lp.matrix)
    options = {"output_flag": False, "solver": solver, "time_limit": float(SECONDS), "threads": 2}
    options |= {"run_crossover": "off", "ipm_optimality_tolerance": GAP}
    for name, value in (options | ({"kkt_tolerance": GAP} if "pdlp" in solver else {})).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
    highs.addVars(len(lp.cost), lp.lower, lp.upper)
    highs.changeColsCost(len(lp.cost), np.arange(len(lp.cost), dtype=np.int32), lp.cost)
    packed = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(len(lp.row_lower), lp.row_lower, lp.row_upper, *packed)
    started = time.monotonic()
    highs.run()
    late = highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
    return time.monotonic() - started, "unfinished" if late else f"{highs.getObjectiveValue():,.0f}"


def solvers() -> None:
    """Manhattan with two shocks a stage, which makes a tree of 62 days."""
    shocks = {"growth_samples": [[-0.1, 0.1]] * 4, "daily_samples": [[-0.1, 0.1]] * 5}
    case = MANHATTAN.replace(uncertainty=shocks)
    ours = fr.solve(case, gap=GAP, workers=2, progress=False)
    with sddp_only():
        sddp = fr.solve(case, gap=GAP, time_limit=SECONDS, workers=2, progress=False)
    table("Solver", "Seconds", "Ratio", "Cost")

    def report(name: str, seconds: float, cost: str) -> None:
        row(name, f"{seconds:.1f}", f"{seconds / ours.seconds:.0f}", cost)

    for name, p in (("The bracketing trees", ours), ("SDDP, from the lower tree's cuts", sddp)):
        report(name, p.seconds, f"{p.lower_bound:,.0f} to {p.upper_bound:,.0f}")
    lp = _path_lp(ours)
    for name, solver in (("simplex", "simplex"), ("interior point", "ipm"), ("PDLP", "pdlp")):
        report(f"HiGHS, {name}", *_highs(lp, solver))
    print(f"\nThe LP has {lp.matrix.shape[0]:,} rows and {lp.matrix.shape[1]:,} columns.")


@numba.njit(nogil=True)
def _update(a, b):
    for i in range(len(a)):
        a[i] = 0.5 * a[i] + b[i]


def bandwidth() -> None:
    """The bytes are the least that a step can move: each array read once, and written once."""
    workers, arrays = Workers(2), np.ones((2, 2, 25_000_000))
    passes = []
    for _ in range(6):
        started = time.monotonic()
        workers.run(*(partial(_update, *pair) for pair in arrays))
        passes.append(time.monotonic() - started)
    most = 1.5 * arrays.nbytes / min(passes)
    table("Work", "Days", "Arrays, MB", "GB/s", "Share")
    row("`a = a / 2 + b`", "", f"{arrays.nbytes / 1e6:.0f}", f"{most / 1e9:.1f}", "100%")

    for name, case, size in (
        ("`manhattan`", MANHATTAN, 1024),
        ("A grid of 144 nodes and 48 instants", grid_city(12, 48, 1, "flat", 0), 96),
    ):
        model = SavModel(case)
        training = TreeTraining(
            model, policy_graph(model.program, fr.Mean(), True), 0.5, workers, last=True
        )
        training._days = size
        for _ in range(6):
            training.step()
        bracket = training._bracket
        solver, weights = bracket.solver, [layer for tree in bracket._weights for layer in tree]
        designs = solver.designs_under(weights)
        days = solver.prepare(designs, solver.days.scales, 1e-5)[0]
        written = [part.now for part in days[:4]] + [days.seat, days.savs, days.imbalance]
        read = [*written, days.path_cost, days.rides, *(a for part in days[:4] for a in part[1:])]
        started = time.monotonic()
        solver.run(days, designs, 150)
        speed = 150 * sum(a.nbytes for a in read + written) / (time.monotonic() - started)
        held = f"{sum(a.nbytes for a in read) / 1e6:.0f}"
        row(name, bracket.forest.days, held, f"{speed / 1e9:.1f}", f"{speed / most:.0%}")


if __name__ == "__main__":
    main(solvers, bandwidth)
