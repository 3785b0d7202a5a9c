"""The settings of a case whose model is `sav-static`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pyfrndp.case.settings import ByPeriod, Charges, Cost, Label, Positive, Section, Settings, Share

STATIC = "sav-static"

Hours = Positive | Annotated[dict[Label, Positive], Field(min_length=1)]


class StaticDay(Section):
    """How many `hours` of a day have the demand table's traffic, perhaps by time of day.

    With the `routing` `"equilibrium"`, the plan is for drivers who pay no tolls.
    """

    hours: Hours
    routing: Literal["optimal", "equilibrium"] | None = None

    @model_validator(mode="after")
    def _fits_in_a_day(self) -> Self:
        if sum(self.lengths()) > 24:
            raise ValueError("hours come to over 24; give those of one day")
        return self

    def times(self) -> list[str]:
        """The times of day, if they are named."""
        return list(self.hours) if isinstance(self.hours, dict) else []

    def lengths(self) -> list[float]:
        return list(self.hours.values()) if isinstance(self.hours, dict) else [self.hours]


class StaticVehicle(ByPeriod):
    """Travellers in a loaded SAV and in a car, and the share of them who take an SAV."""

    occupancy: Positive
    car_occupancy: Positive | None = None
    sav_share: Share | tuple[Share, ...] = 1.0


class StaticCosts(Charges):
    """An hour of a traveller's time, and of a car's or an SAV's with the cost of owning it."""

    traveller_hour: Cost
    vehicle_hour: Cost


class StaticSettings(Settings):
    day: StaticDay  # type: ignore[assignment]
    vehicle: StaticVehicle  # type: ignore[assignment]
    costs: StaticCosts  # type: ignore[assignment]

    @model_validator(mode="after")
    def _has_common_shocks(self) -> Self:
        if self.uncertainty.daily_shocks == "independent":
            raise ValueError(
                "uncertainty.daily_shocks is 'independent', but a static day's shock moves all of "
                "a group's trips alike; remove it"
            )
        return self
