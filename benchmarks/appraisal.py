"""Stakes, appraisals and limits, timed: `TNTP=FOLDER python benchmarks/appraisal.py`.

TNTP is as for `regions.py`, and has the tutorial's Sioux Falls.
"""

import re
import tempfile
import time
import warnings
from contextlib import chdir
from pathlib import Path

import pandas as pd
from common import main, row, table
from regions import FOLDER

import pyfrndp as fr


def timed(task, *arguments, **keywords):
    started = time.monotonic()
    return task(*arguments, **keywords), time.monotonic() - started


def tutorial() -> fr.Case:
    text, source = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(), FOLDER.resolve()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        fr.import_case(source / "SiouxFalls_net.tntp").save("sioux-falls")
        exec(re.findall(r"```python\n(.*?)```", text, re.S)[0], {})
        return fr.load_case("priced")


def stakes() -> None:
    fr.solve(fr.load_case("toy"), progress=False)
    table(
        "Case", "Plan", "Stakes and toss-ups", "Appraisal of a programme", "Its net present value"
    )
    for name, case, gap in (
        ("Manhattan", fr.load_case("manhattan"), 0.001),
        ("The tutorial's", tutorial(), 0.005),
    ):
        policy, seconds = timed(fr.solve, case, gap=gap, progress=False)
        both = timed(policy.stakes)[1] + timed(policy.toss_ups)[1]
        now = policy.decide()
        parts = (
            now[f"{k}_expansion"].to_series().rename("capacity").reset_index()
            for k in ("link", "node")
        )
        programme = pd.concat(parts, ignore_index=True).assign(period=1)
        found, appraising = timed(fr.appraise, policy, programme, progress=False)
        low, high = (
            found[f"appraisal_{end}"].sel(item="net_present_value").item()
            for end in ("low", "high")
        )
        row(
            name,
            f"{seconds:.1f} s",
            f"{both:.1f} s",
            f"{appraising:.0f} s",
            f"±{(high - low) / (high + low):.1%}",
        )


def limits() -> None:
    fr.solve(fr.load_case("toy"), progress=False)
    case = fr.load_case("manhattan")
    five = [
        {"name": "central parking", "nodes": ["137", "170"], "at_most": 200},
        {
            "name": "west parking",
            "nodes": ["48", "50", "246"],
            "at_most": [120, 140, 160, 180, 200],
        },
        {"name": "Times Square", "links": ["230->161", "161->230", "100->230"], "at_most": 35},
        {"name": "one street", "links": ["170->137"], "at_most": 30},
        {"name": "south parking", "nodes": ["90", "224"], "at_least": [0, 80, 80, 100, 100]},
    ]
    table("Limits", "Gap", "Seconds")
    for own in (None, five):
        policy = fr.solve(case.replace(limits=own), progress=False)
        row(len(own or ()), f"{policy.gap:.3%}", f"{policy.seconds:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.PlanWarning)
    main(stakes, limits)
