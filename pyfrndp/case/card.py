"""What a notebook shows of a case, or of its plan: a small map beside a few facts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyfrndp.case.coordinates import page_places
from pyfrndp.support.arrays import Floats
from pyfrndp.support.pages import render


def card(
    title: str,
    facts: Mapping[str, str],
    tables: Mapping[str, pd.DataFrame],
    crs: str | None,
    amounts: Floats | None = None,
) -> str:
    """Links are drawn the wider, the larger their `amounts` are."""
    places, ends = page_places(tables["nodes"], tables["links"], crs)
    tails, heads = places.round()[ends]
    amounts = np.zeros(len(tails)) if amounts is None else amounts
    widths = (5 * np.sqrt(amounts / (amounts.max() or 1))).round(1)
    lines = sorted(zip(tails, heads, widths, strict=True), key=lambda line: line[2])
    return render("case/card.html", title=title, facts=facts, lines=lines, size=places.max(axis=0))
