"""Choosing projects: `TNTP=FOLDER DNDP=FOLDER python benchmarks/projects.py [PART...]`.

TNTP is as for `regions.py`. DNDP has David Rey's instances, such as `SF_DNDP_10_1.txt`.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import main, peak_memory, row, table
from regions import imported

import pyfrndp as fr

# From Rey (2020): thousands of vehicle-minutes, within 25%, 50% and 75% of the candidates' cost.
PUBLISHED = {
    "10_1": (6227.9, 5680.2, 5294.0),
    "10_2": (6509.7, 5756.8, 5088.5),
    "10_3": (6287.8, 5448.4, 5087.8),
    "20_1": (5181.5, 4281.9, 3908.9),
    "20_2": (5030.4, 4114.7, 3922.0),
    "20_3": (5237.7, 4308.8, 4040.0),
}
GROWTH = {"slow": 0.0, "steady": 0.07, "fast": 0.14, "boom": 0.22}
FUTURES = [
    {"name": name, "probability": 0.25, "level": [(1 + rate) ** t for t in range(5)]}
    for name, rate in GROWTH.items()
]


def rey_case(name: str, share: float) -> fr.Case:
    """Its costs only limit, so here they are too small to count beside the travel time."""
    text = (Path(os.environ.get("DNDP", ".")) / f"SF_DNDP_{name}.txt").read_text()
    rows = [line.split()[:11] for line in text.splitlines() if line.strip()[:1].isdigit()]
    names = [
        "from",
        "to",
        "capacity",
        "km",
        "minutes",
        "alpha",
        "beta",
        "speed",
        "toll",
        "kind",
        "cost",
    ]
    roads = pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[2:], float))
    standing = roads["capacity"] * (roads["cost"] == 0)
    links = roads[["from", "to", "minutes", "alpha", "beta"]].assign(
        capacity=standing, capacity_max=standing, expansion_cost=0, maintenance_cost=0
    )
    new = roads.loc[roads["cost"] > 0, ["from", "to", "capacity", "cost"]]
    new = new.assign(project=new["from"] + "-" + new["to"], cost=new["cost"] / 2**30)
    return imported("SiouxFalls").replace(
        links=links,
        projects=new,
        periods=1,
        days_per_period=1,
        budget=share * new["cost"].sum(),
        day={"hours": 1, "routing": "equilibrium"},
        vehicle={"sav_share": 0},
        costs={"traveller_hour": 0, "vehicle_hour": 0.06},
        uncertainty={"daily_samples": [[0.0]]},
    )


def rey() -> None:
    table("Instance", "Budget", "Published", "Found", "Gap", "Seconds")
    for name, values in PUBLISHED.items():
        for share, value in zip((0.25, 0.5, 0.75), values, strict=True):
            gap = 0.001 if name.startswith("10") else 0.01
            p = fr.solve(rey_case(name, share), gap=gap, time_limit=120, workers=2, progress=False)
            row(
                name,
                f"{share:.0%}",
                value,
                f"{p.upper_bound:.1f}",
                f"{p.gap:.2%}",
                f"{p.seconds:.1f}",
            )


def with_projects(case: fr.Case, count: int, size: float = 1.0) -> fr.Case:
    """Each widens a busy road by this share in both directions, and they are the only choice."""
    links, random = case.links.reset_index(drop=True), np.random.default_rng(0)
    fixed = case.replace(links=links.assign(capacity_max=links["capacity"]))
    now = fr.solve(fixed.replace(periods=1), progress=False).simulate(1, flows=0)
    ratio = now["volume_over_capacity"].to_numpy().ravel() * (links["expansion_cost"] > 0)
    road = links[["from", "to"]].apply(lambda ends: "-".join(sorted(ends)), axis=1)
    busiest = road[ratio.sort_values(ascending=False).index].unique()[: 2 * count]
    rows = links[road.isin(random.choice(busiest, count, replace=False))]
    rows = rows.assign(capacity=size * rows["capacity"])
    cost = rows["capacity"] * rows["expansion_cost"] * random.uniform(0.5, 2, len(rows))
    projects = rows[["from", "to", "capacity"]].assign(project=road, cost=cost.round())
    return fixed.replace(projects=projects, budget=float(cost.sum() / 8), lead_time=1, asset_life=8)


def measured(name: str, case: fr.Case, seconds: float) -> None:
    p = fr.solve(case, gap=0.001, time_limit=seconds, workers=2, progress=False)
    share = p._quick_stakes.attrs.get("gap_share", np.inf)
    row(name, f"{p.gap:.3%}", f"{share:.1%}", f"{p.seconds:.0f}", peak_memory())


def chicago() -> None:
    table("Case", "Gap", "Of what building saves", "Seconds", "Peak memory")
    for size in (0.25, 1.0):
        case = with_projects(imported("ChicagoSketch"), 50, size).replace(futures=FUTURES)
        measured(f"Chicago Sketch: 50 projects that each add {size:.0%}, 4 futures", case, 600)


def others() -> None:
    table("Case", "Gap", "Of what building saves", "Seconds", "Peak memory")
    anaheim, drawn = imported("Anaheim"), {"distribution": "uniform", "growth": 0.2, "daily": 0.2}
    measured("Anaheim: any link may grow, 4 futures", anaheim.replace(futures=FUTURES), 60)
    projects = with_projects(anaheim, 20)
    measured("Anaheim: 20 projects, uniform shocks", projects.replace(uncertainty=drawn), 60)
    manhattan = fr.load_case("manhattan").replace(futures=FUTURES)
    measured("Manhattan: any link may grow, 4 futures", manhattan, 60)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.PlanWarning)
    main(rey, chicago, others)
