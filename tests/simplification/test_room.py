"""No plan of a simplified case breaks the original's rules."""

import numpy as np
import pytest

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore::pyfrndp.PlanWarning")


@pytest.mark.parametrize("seed", range(4))
def test_the_most_that_can_be_built_fits_the_original(seed):
    random, case = np.random.default_rng(seed), fr.load_case("manhattan").replace(periods=2)
    tables = {
        f"{kind}s": table.assign(
            capacity_max=table["capacity"] + random.choice([0, 1, 50, 50], len(table))
        )
        for kind, table in case._arcs.items()
    }
    nodes, links = (
        random.choice(case._names[kind], 9, replace=False).tolist() for kind in ("node", "link")
    )
    case = case.replace(**tables)
    standing = {k: t["capacity"].set_axis(case._names[k]) for k, t in case._arcs.items()}
    limits = [{"name": "parking", "nodes": nodes, "at_most": standing["node"][nodes].sum() + 7}]
    limits += [{"name": "road", "links": links, "at_most": standing["link"][links].sum() + 2}]
    small = fr.simplify(case.replace(limits=limits), max_zones=9, step_minutes=[5, 10][seed % 2])
    plan = fr.solve(small, gap=0.02, progress=False)
    added = plan.on_original_network(plan.simulate([[1, 1.5]])).sum(["scenario", "period"])
    for kind, names, most, unit in (("node", nodes, 7, 1), ("link", links, 2, 12)):
        own = (added[f"{kind}_expansion"].to_series() / unit).reindex(
            case._names[kind], fill_value=0
        )
        assert (standing[kind] + own <= tables[f"{kind}s"]["capacity_max"].to_numpy() + 1e-6).all()
        assert own[names].sum() <= most + 1e-6
    assert added["node_expansion"].sum() > 7
