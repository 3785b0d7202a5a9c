"""What a day is like for its travellers, whatever its kind."""

from typing import NamedTuple

from pyfrndp.support.arrays import Floats, Ints


class Trips(NamedTuple):
    """Rows for those who leave their zone. `minutes` is the sum over those who are served."""

    origin: Ints
    destination: Ints
    group: Ints
    travellers: Floats
    unserved: Floats
    minutes: Floats
    on_link: Floats
