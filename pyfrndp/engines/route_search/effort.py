"""How much work the search and its bounds spend, which depends on how dear a day is to solve."""

from typing import NamedTuple

from pyfrndp.models.day.service import Service

# With more flows of travellers than this, a day takes seconds, and one with its design minutes.
_LARGE_FLOWS = 300_000


class Effort(NamedTuple):
    # Each design is costed at this many demands.
    demands: int = 16
    # Whether a neighbour may differ by two lanes, and may begin a route on any link.
    wide: bool = True
    # Of a design's neighbours, this many are costed with whole buses.
    tried: int = 8
    # An iteration makes this many searches.
    searches: int = 2
    # Branching begins with tangents at this many demands.
    tangents: int = 10
    # Whether those take the place of SDDP on the relaxation.
    branches_first: bool = False
    # The upper bound begins by halving this many intervals, or fewer if days have many shocks.
    intervals: int = 8


def effort_for(day: Service) -> Effort:
    if day.flows <= _LARGE_FLOWS:
        return Effort()
    return Effort(
        demands=1, wide=False, tried=3, searches=1, tangents=2, branches_first=True, intervals=2
    )
