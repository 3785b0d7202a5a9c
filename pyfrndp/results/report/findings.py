"""All that a report shows."""

from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from pyfrndp.models.case_model import CaseModel
from pyfrndp.results.firmness import rough_periods
from pyfrndp.results.report.items import Items
from pyfrndp.results.report.routes import route_changes
from pyfrndp.results.storage import Solved


@dataclass(frozen=True)
class Findings:
    """Each dataset is from the policy's method of that name, or is the argument of `report`."""

    solved: Solved
    bounds: xr.Dataset
    runs: xr.Dataset
    triggers: xr.Dataset
    stakes: xr.Dataset
    traffic: xr.Dataset | None
    projects: xr.Dataset | None
    limits: xr.Dataset | None
    toss_ups: xr.Dataset | None
    appraisal: xr.Dataset | None
    comparison: xr.Dataset | None

    @property
    def model(self) -> CaseModel:
        assert isinstance(self.solved.model, CaseModel)
        return self.solved.model

    @cached_property
    def rough(self) -> dict[int, str]:
        return rough_periods(self.solved, self.runs)

    @cached_property
    def items(self) -> Items:
        record = self.solved.record
        return Items.of(
            self.model, self.triggers, record.upper_bound - record.lower_bound, self.rough
        )

    @cached_property
    def routes(self) -> list[list[list[str]]]:
        """By period, the rows of `route_changes`. Empty for a plan that is not of routes."""
        periods = range(self.model.case.periods if "lane" in self.triggers else 0)
        return [route_changes(self.model, self.triggers.isel(period=p)) for p in periods]

    def listed_points(self, period: int) -> dict[int, str]:
        """Those of `triggers` that a period's table has, by name: each future, or three levels."""
        levels = self.triggers["level"].to_numpy()[period]
        if "future" in self.triggers.coords:
            return (
                dict(enumerate(self.triggers["future"].to_numpy().tolist()))
                if period
                else {0: "any"}
            )
        points = {f"{levels[point]:.2f}": point for point in (0, len(levels) // 2, len(levels) - 1)}
        return {point: name for name, point in points.items()}
