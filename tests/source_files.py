"""Writing small sources to import, and reading the cases that they give."""

from pyfrndp.case.shortest_paths import least_costs


def rows(table, *columns):
    return table[list(columns)].to_numpy().tolist()


def write(folder, **files):
    for name, text in files.items():
        (folder / ".".join(name.rsplit("_", 1))).write_text(text, "utf-8", newline="\r\n")
    return folder


def hourly(case):
    """Each link's two nodes, its minutes and its vehicles an hour, in order."""
    links = case.links.assign(capacity=case.links["capacity"] * 60 / case.day.step_minutes)
    return sorted(rows(links.round(3), "from", "to", "minutes", "capacity"))


def both_ways(*links):
    return sorted([*ends, *rest] for a, b, *rest in links for ends in ((a, b), (b, a)))


def mean_trip(case):
    times = least_costs(case.links, case.links["minutes"].to_numpy(), case.demand, case.centroids)
    return times @ case.demand["travellers"] / case.demand["travellers"].sum()
