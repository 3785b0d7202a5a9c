"""Time and memory to a 1% gap, against a case's size: `python benchmarks/scaling.py [PART ...]`.

Each row runs in a new process, so that its peak memory is its own.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from common import main, peak_memory, row, table

import pyfrndp as fr

MIDTOWN = fr.load_case("manhattan")


def _measure(case: fr.Case) -> tuple[float, tuple[object, ...]]:
    p = fr.solve(case, gap=0.01, time_limit=1800, workers=2, progress=False)
    training = float(p.bounds["seconds"][-1])
    return p.seconds, (f"{training:.0f}", f"{p.gap:.2%}", p.iterations, peak_memory())


def _rows(size: str, cases: dict[object, fr.Case]) -> None:
    table(size, "Seconds", "Ratio", "Until the last bound, s", "Gap", "Iterations", "Peak memory")
    first = 0.0
    for label, case in cases.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, figures = process.submit(_measure, case).result()
        first = first or seconds
        row(label, f"{seconds:.0f}", f"{seconds / first:.1f}", *figures)


def periods() -> None:
    _rows("Periods", {count: MIDTOWN.replace(periods=count) for count in (5, 15, 50)})


def samples() -> None:
    _rows("Samples", {n: MIDTOWN.replace(uncertainty={"samples": n}) for n in (30, 100, 300)})


def network() -> None:
    """The middle case is the island's zones nearest to Midtown, and the trips among them."""
    island = fr.load_case("manhattan-island")
    nodes, links, demand = island.nodes, island.links, island.demand
    centre = nodes.loc[nodes["node"].isin(MIDTOWN.nodes["node"]), ["x", "y"]].mean()
    near = nodes.loc[((nodes[["x", "y"]] - centre) ** 2).sum(axis=1).nsmallest(36).index]
    kept = set(near["node"])
    middle = island.replace(
        nodes=near,
        links=links[links[["from", "to"]].isin(kept).all(axis=1)],
        demand=demand[demand[["origin", "destination"]].isin(kept).all(axis=1)],
        day={"start": "07:45", "steps": 15},
    )
    cases = (MIDTOWN, middle, island)
    labels = (f"{len(c.nodes)}, {len(c.links)}, {c.day.steps}" for c in cases)
    _rows("Zones, links, instants", dict(zip(labels, cases, strict=True)))


if __name__ == "__main__":
    main(periods, samples, network)
