"""A problem of adding capacity."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from pyfrndp.case import Case
from pyfrndp.models.capacity.building import Building
from pyfrndp.models.capacity.report import CapacityReport
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.network import BaseNetwork
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Program
from pyfrndp.support.arrays import Floats, Ints


class Present(NamedTuple):
    """A period, the capacity that stands as it begins, and its demand levels."""

    period: int
    capacity: Floats
    levels: Floats


class CapacityModel(CaseModel):
    """The design is each arc's capacity.

    Attributes:
        quick_days, small_days: Whether the simplex method solves a day in a second or less, and
            in a few milliseconds.
        grows_everywhere: Whether demand beyond what was planned for needs more of every arc.
    """

    quick_days = small_days = grows_everywhere = False

    @abstractmethod
    def __init__(
        self,
        case: Case,
        single_stage: bool = False,
        schedule: Floats | None = None,
        present: Present | None = None,
    ) -> None:
        """With a `schedule` (see `Building`), only the days are planned. With a `present`, only the
        periods from then on are.
        """

    def add_building(self, lp: Assembly, period: int, old: Ints) -> Ints:
        return self.building.add_to(lp, period, old)

    def _plan(
        self,
        case: Case,
        network: BaseNetwork,
        report: type[CapacityReport],
        single_stage: bool,
        schedule: Floats | None,
        present: Present | None,
    ) -> None:
        """Set all that does not depend on the day."""
        CaseModel.__init__(self, case, network, single_stage)
        self.building = Building.of(case, network, single_stage, schedule)
        self.report = report(case, network, self.building)
        if present:
            self.periods = self.periods[present.period :]
            self.building = self.building.from_period(present.period, present.capacity)
            self.process = self.process.from_period(present.period, present.levels)

    def _capacity_program(self, slopes: Sequence[tuple[Floats, Floats]]) -> Program:
        names = [f"capacity of {name}" for name in self.network.arc_names]
        return self._program(
            names, self.building.initial, self.oracles, slopes, self.building.priced_rows
        )
