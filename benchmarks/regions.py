"""Static days on published networks: `TNTP=FOLDER python benchmarks/regions.py [PART...]`.

FOLDER has files of the Transportation Networks for Research collection, such as `Austin_net.tntp`.
The part `assignment` needs `pip install aequilibrae==2.0.0`.
"""

import io
import os
import time
import warnings
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import pandas as pd
from common import main, peak_memory, row, table

import pyfrndp as fr
from pyfrndp.models.static.model import StaticModel

FOLDER = Path(os.environ.get("TNTP", "."))
RELATIVE_GAP = 1e-4


def imported(name: str) -> fr.Case:
    with redirect_stderr(io.StringIO()):
        return fr.import_case(FOLDER / f"{name}_net.tntp", model="sav-static")


def all_savs(case: fr.Case) -> fr.Case:
    """Every traveller takes an SAV, and any link may grow a thousandfold."""
    links, price = case.links, 2000 * case.links["minutes"]
    return case.replace(
        links=links.assign(
            capacity_max=1000 * links["capacity"], expansion_cost=price, maintenance_cost=price / 10
        ),
        vehicle={"sav_share": 1},
        costs={"traveller_hour": 0, "vehicle_hour": 25},
    )


def plans() -> None:
    fr.solve(fr.load_case("town"), progress=False)
    table("Network", "Links, zones", "Target", "Gap", "Seconds", "Peak memory")
    for name, gap in (("Anaheim", 1e-4), ("ChicagoSketch", 1e-3), ("Austin", 5e-3)):
        case = all_savs(imported(name))
        p = fr.solve(case, gap=gap, workers=2, progress=False)
        size = f"{len(case.links):,}, {case.demand['origin'].nunique():,}"
        row(name, size, f"{gap:.2%}", f"{p.gap:.3%}", f"{p.seconds:.1f}", peak_memory())


def equilibrium(case: fr.Case) -> np.ndarray:
    """Cars only, with no tolls. This includes ordering the network for shortest paths."""
    model = StaticModel(case)
    state, solver = np.append(model.network.capacity, 1), model.oracles[0].solver(tolls=False)
    return solver.flows(state, np.zeros(1), RELATIVE_GAP)[0, 0].sum(axis=0)


def published_flows() -> None:
    table("Network", "Total absolute difference from the published flows")
    for name in ("SiouxFalls", "Anaheim"):
        case = imported(name)
        links = case.links.assign(capacity_max=case.links["capacity"])
        certain = {"growth_samples": [], "daily_samples": [[0.0]]}
        base = case.replace(periods=1, links=links, vehicle={"sav_share": 0}, uncertainty=certain)
        day = fr.solve(base, progress=False).simulate(1, routing="equilibrium")
        published = pd.read_csv(FOLDER / f"{name}_flow.tntp", sep=r"\s+")["Volume"].to_numpy()
        row(name, f"{abs(day['link_flow'].values.ravel() - published).sum() / published.sum():.2%}")


def aequilibrae(case: fr.Case) -> tuple[np.ndarray, float]:
    """Its flows, and the seconds that they took once its inputs were built."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.routing.network import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass
    from aequilibrae.traffic.vdf import bpr

    ends = case.demand[["origin", "destination"]].to_numpy(int)
    zones, places = np.unique(ends, return_inverse=True)
    trips, matrix = np.zeros((len(zones), len(zones))), AequilibraeMatrix(zones)
    np.add.at(trips, tuple(places.reshape(-1, 2).T), case.demand["travellers"])
    matrix["cars"] = trips
    links = case.links.reset_index(drop=True)
    links = links[["capacity", "alpha", "beta"]].assign(
        link_id=links.index + 1,
        a_node=links["from"].astype(int),
        b_node=links["to"].astype(int),
        direction=1,
        modes="c",
        # It refuses a link that takes no time.
        minutes=links["minutes"].clip(lower=1e-9),
    )
    options = {"block_centroid_flows": bool(len(case.centroids))}
    cars = TrafficClass(name="cars", mode="c", cost="minutes", demand=matrix, graph_options=options)
    assignment = TrafficAssignment(
        network=Network(links, centroids=zones),
        classes=[cars],
        time_field="minutes",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "alpha", "beta": "beta"},
        algorithm="bfw",
    )
    started = time.perf_counter()
    found = assignment.execute(max_iterations=5000, rgap=RELATIVE_GAP, cores=2)
    return found["cars_tot"].sort_index().to_numpy(), time.perf_counter() - started


def assignment() -> None:
    equilibrium(imported("SiouxFalls"))
    table("Network", "Seconds", "AequilibraE, s", "Ratio", "Difference in flows")
    for name in ("ChicagoSketch", "Austin"):
        case, started = imported(name), time.perf_counter()
        flows, seconds = equilibrium(case), time.perf_counter() - started
        theirs, peer = aequilibrae(case)
        apart = abs(flows - theirs).sum() / flows.sum()
        row(name, f"{seconds:.2f}", f"{peer:.1f}", f"{peer / seconds:.1f}", f"{apart:.2%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.PlanWarning)
    main(plans, published_flows, assignment)
