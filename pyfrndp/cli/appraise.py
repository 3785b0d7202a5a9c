"""`pyfrndp appraise` and `compare`."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import pyfrndp as fr
from pyfrndp.cli.common import (
    CASE_HELP,
    PLAN_HELP,
    RISK_HELP,
    finite,
    holds_plan,
    plain_messages,
    saved_plan,
)

if TYPE_CHECKING:
    import xarray as xr

Out = Annotated[
    Path | None, Option(help="A folder for the report, its workbook, a map and the data.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace those files in --out.")]
Threads = Annotated[int | None, Option(help="Threads; by default one a core.")]


def appraise(
    case: Annotated[
        str, Argument(help=f"{CASE_HELP} Or a saved plan, which is then not solved again.")
    ],
    programme: Annotated[
        Path | None,
        Argument(
            help="A table of project and period; or of link or node, period and capacity. Without "
            "one, the best plan is appraised."
        ),
    ] = None,
    risk: Annotated[str | None, Option(help=RISK_HELP)] = None,
    gap: Annotated[float | None, Option(help="The target of each bound.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds for finding the best plan.")] = None,
    workers: Threads = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Bound a programme's cost, its regret, and its costs and benefits against doing nothing."""
    from pyfrndp.appraisal.appraise import check_programme, sharp_gap
    from pyfrndp.cli.folder import check_unused, write_findings
    from pyfrndp.results.appraisal_text import appraisal_text

    with plain_messages():
        check_unused(out, "appraisal", overwrite)
        if holds_plan(Path(case)):
            best = saved_plan(Path(case))
        else:
            check_programme(loaded := fr.load_case(case), programme)
            target = sharp_gap(loaded) if gap is None else gap
            solved = fr.solve(
                loaded, risk or "mean", gap=target, time_limit=time_limit, workers=workers
            )
            assert isinstance(solved, fr.CasePolicy)
            best, risk, time_limit = solved, None, None
        found = fr.appraise(
            best, programme, risk=risk, gap=gap, time_limit=time_limit, workers=workers
        )
        print(_json(found) if as_json else appraisal_text(found))
        if out:
            write_findings(out, "appraisal", best, found)
            print(f"Results are in {out}", file=sys.stderr)


def compare(
    first: Annotated[Path, Argument(help=PLAN_HELP)],
    second: Annotated[Path, Argument(help="Another.")],
    workers: Threads = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Say what differs between two saved plans, in cost and in building."""
    from pyfrndp.cli.folder import check_unused, write_findings
    from pyfrndp.results.differences import differences_text

    with plain_messages():
        check_unused(out, "comparison", overwrite)
        plans, names = [saved_plan(first), saved_plan(second)], [first.stem, second.stem]
        names = names if all(names) and len(set(names)) == 2 else ["first", "second"]
        found = fr.compare_plans(*plans, names=names, workers=workers)
        print(differences_text(found))
        if out:
            write_findings(out, "comparison", plans[0], found)
            print(f"Results are in {out}", file=sys.stderr)


def _json(found: xr.Dataset) -> str:
    def ranges(name: str) -> dict[str, list[float | None]]:
        rows = found[[f"{name}_low", f"{name}_high"]].to_dataframe().itertuples(name=None)
        return {label: [finite(low), finite(high)] for label, low, high in rows}

    document = {key: found.attrs[key] for key in ("case", "risk", "appraised", "kind")}
    document |= {
        key: finite(found[key].item())
        for key in ("lower_bound", "upper_bound", "regret_low", "regret_high")
    }
    document |= {
        name: ranges(name)
        for name in ("appraisal", "forbidden", "delayed")
        if f"{name}_low" in found
    }
    costs = zip(found.indexes["future"], found["period_cost"].to_numpy().tolist(), strict=True)
    return json.dumps(document | {"period_cost": dict(costs)})
