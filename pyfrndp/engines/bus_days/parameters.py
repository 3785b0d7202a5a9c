"""The constants that tune the solver of days with buses, each with its reason.

They change speed and accuracy. Every bound is valid whatever they are.
"""

from typing import NamedTuple


class Rounds(NamedTuple):
    # A round's steps of PDHG. A cold start first finds paths in short rounds, as the trees' does.
    steps: int = 120
    cold: tuple[int, ...] = (5,) * 25
    # Paths are chosen to within the present gap, between these limits, and at a cold start's.
    tolerance: tuple[float, float] = 1e-5, 1e-3
    cold_tolerance: float = 0.01
    # In a round, a trip may gain its share, by travellers, of this many paths, up to the second.
    new_paths: int = 5000
    most_paths: int = 10
    # A path goes once it has been idle for this many steps. Until then, it holds up the prices of
    # seats that nobody takes.
    idle_steps: int = 1500
    # A solve ends once its gap has not fallen by this share in so many rounds.
    progress: float = 0.25
    patience: int = 8
    # The steps that polish a solution before its repair.
    polishing: int = 300


class BusSizes(NamedTuple):
    """Floors like those of the trees' `Sizes`, which serve for SAVs and travellers."""

    # Of a bus, and of a share of a lane or of a route's end.
    bus: float = 0.1
    design: float = 0.2
    # The floors of duals against the toll for a busload: of a bus's balance and limits, and rules.
    bus_balance: float = 1.3
    bus_limit: float = 0.3
    rule: float = 1.5
    # The same against the toll for one seat: of a bus's seats, and of a linking row.
    bus_seat: float = 3.0
    linking: float = 1.2


class Accuracy(NamedTuple):
    """As shares of a day's cost."""

    # Days are solved to this share of the gap that they bear on, within the two limits.
    of_gap: float = 0.05
    finest: float = 2e-5
    usual: float = 1e-4

    def for_gap(self, gap: float) -> float:
        return min(max(self.of_gap * gap, self.finest), self.usual)


ROUNDS, BUS_SIZES, ACCURACY = Rounds(), BusSizes(), Accuracy()
