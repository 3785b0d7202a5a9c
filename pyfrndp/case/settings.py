"""The settings of a case: all of it but the three tables."""

import codecs
import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from pyfrndp.case.coordinates import known_crs
from pyfrndp.case.futures import OWN_DEMAND
from pyfrndp.support import limits
from pyfrndp.tables.clock import SECONDS_PER_DAY, format_time, parse_time

# Format 2 adds crs, sampling, daily_shocks, the table of originals, and the columns length_km,
# lanes and capacity by period. Format 3 adds the keys of money and time. Earlier files need no
# change.
FORMAT = 3
DRAWN_KEYS = (
    "distribution",
    "growth",
    "daily",
    "samples",
    "seed",
    "rounded",
    "sampling",
    "daily_shocks",
    "periods_past",
)
LISTED_KEYS = ("growth_samples", "daily_samples")
# What futures replace.
GROWTH_KEYS = ("long_run_level", "reversion", "growth", "growth_samples")
# The keys outside any section that may have an entry for each period.
PERIOD_KEYS = ("period_names", "days_per_period", "budget")

# A limit's lists that are not by period.
PLACE_KEYS = ("nodes", "links")

_FUTURE_KEYS = ("level", "demand", "sav_share", "cost_factor")

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, Field(strict=True)]
Switch = Annotated[bool, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Amount, Field(le=1)]
Periods = Annotated[Whole, Field(ge=1, le=limits.PERIODS)]
Time = Annotated[str, BeforeValidator(lambda value: format_time(parse_time(value)))]
Centroids = tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...]
Cost = Amount | tuple[Amount, ...]
Budget = Annotated[float, Field(strict=True, ge=0)]
Label = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)]
Places = tuple[Label, ...] | dict[str, Label | tuple[Label, ...]]
# A value of the demand process: one, or a list by period; or either of those for each group.
Varying = Cost | dict[Label, Cost]
VaryingShare = Share | tuple[Share, ...] | dict[Label, Share | tuple[Share, ...]]
Samples = tuple[tuple[Number, ...] | tuple[dict[str, Number], ...], ...]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def _text_encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except LookupError:
        raise ValueError(f"{name!r} is not an encoding; give one such as cp1252") from None
    return codecs.lookup(name).name


class Sized(Section):
    """The step for which the links' capacities were saved, and the fingerprint of those."""

    step_minutes: Positive
    capacities: str


class Files(Section):
    """Where a case file's tables are, and what their text does not say itself."""

    nodes: str | None = None
    links: str | None = None
    demand: str | None = None
    originals: str | None = None
    projects: str | None = None
    earlier_advice: str | None = None
    earlier_plan: str | None = None
    saved_for: Sized | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    arrival: Time | None = None


class Reading(Section):
    """The part of a case file that is needed before its tables can be read."""

    files: Files


class Day(Section):
    """The instants of a day's operation."""

    start: Time
    steps: Annotated[Whole, Field(ge=2, le=limits.STEPS)]
    step_minutes: Positive

    @model_validator(mode="after")
    def _fits_in_a_day(self) -> Self:
        if self.steps * self.step_minutes * 60 > SECONDS_PER_DAY:
            raise ValueError("steps times step_minutes is over 24 hours; lower one of them")
        return self

    def instant(self, time: object) -> int:
        """The instant at or before a time of day. It is `steps` or more outside the day."""
        seconds = (parse_time(time) - parse_time(self.start)) % SECONDS_PER_DAY
        return math.floor(seconds / 60 / self.step_minutes + 1e-9)

    def times(self) -> list[str]:
        """Each instant as a time of day."""
        start = parse_time(self.start)
        return [format_time(start + 60 * self.step_minutes * i) for i in range(self.steps)]


class Vehicle(Section):
    """The SAV. `seats` is the paper's ρ."""

    seats: Positive


class ByPeriod(Section):
    def in_period(self, name: str, period: int) -> float:
        """One value in a period, counted from 0."""
        value: float | tuple[float, ...] = getattr(self, name)
        return value[period] if isinstance(value, tuple) else value


class Charges(ByPeriod):
    """The cost that either kind of day may have. It is written out only if there is one."""

    vehicle_km: Cost = 0.0

    @model_serializer(mode="wrap")
    def _without_no_charge(self, usual: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: own for key, own in usual(self).items() if key != "vehicle_km" or own}


class Costs(Charges):
    """A day's unit costs. Each is one number, or one per period."""

    traveller_step: Cost
    early: Cost
    late: Cost
    schedule: Literal["flat", "per_step"] = "flat"
    vehicle_step: Cost
    vehicle: Cost
    unserved: Cost


class Brt(ByPeriod):
    """Bus rapid transit. Each cost is one number, or one per period."""

    routes: Annotated[Whole, Field(ge=1, le=limits.ROUTES)]
    seats: Positive
    slowdown: Positive
    traveller_step: Cost
    transfer: Cost
    bus_step: Cost
    bus: Cost
    lane_capacity: Amount
    lane_installation: Cost
    lane_maintenance: Cost
    decommission: Switch = False
    no_overlap: Switch = False
    feeder: Switch = False


class Uncertainty(Section):
    """The demand process: the paper's μ, φ, θ and σ, or listed shocks."""

    long_run_level: Varying
    reversion: VaryingShare
    distribution: Literal["uniform", "normal"] | None = None
    growth: Varying | None = None
    daily: Varying | None = None
    samples: Annotated[Whole, Field(ge=1, le=limits.SAMPLES)] | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**32)] | None = None
    rounded: Switch | None = None
    sampling: Literal["random", "stratified"] | None = None
    daily_shocks: Literal["common", "independent"] | None = None
    periods_past: Annotated[Whole, Field(ge=0, lt=2**31)] | None = None
    growth_samples: Samples | None = None
    daily_samples: Samples | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        drawn, listed = given.intersection(DRAWN_KEYS), given.intersection(LISTED_KEYS)
        if drawn and listed:
            raise ValueError(
                f"shocks are both drawn ({', '.join(sorted(drawn))}) and listed "
                f"({', '.join(sorted(listed))}); remove one set of keys"
            )
        needed = LISTED_KEYS if listed else DRAWN_KEYS[:3]
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"add {', '.join(missing)}: these shocks need {', '.join(needed)}")
        asked = {"rounded": self.rounded, "sampling": self.sampling}
        asked["daily_shocks"] = self.daily_shocks == "independent"
        for key in (key for key in asked if asked[key] and not self.samples):
            raise ValueError(f"{key} is for drawn samples; add samples, or remove {key}")
        return self


class Future(ByPeriod):
    """A named forecast. Each of the last four is one value, or one per period."""

    name: Label
    probability: Annotated[Positive, Field(le=1)]
    level: Cost = 1.0
    demand: str | tuple[str, ...] = OWN_DEMAND
    sav_share: Share | tuple[Share, ...] | None = None
    cost_factor: Cost = 1.0


class Limit(Section):
    """On the total capacity of some nodes or links: a list of them, or the values of columns."""

    name: Label
    nodes: Places | None = None
    links: Places | None = None
    at_most: Budget | tuple[Budget, ...] | None = None
    at_least: Cost | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.nodes) == bool(self.links):
            raise ValueError('give either nodes or links: a list, or as in {district = "centre"}')
        if self.at_most is None and self.at_least is None:
            raise ValueError("add at_most or at_least")
        return self


def _lists(section: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Each of its lists with its key, those of groups too."""
    for key, value in section:
        parts = value.values() if isinstance(value, dict) else [value]
        yield from ((key, part) for part in parts if isinstance(part, tuple))


class Settings(Section):
    """Every setting of a case."""

    model: Literal["sav", "sav-brt", "sav-static"] = "sav"
    periods: Periods
    period_names: tuple[Label, ...] | None = None
    days_per_period: Positive | tuple[Positive, ...] | None = None
    discount_rate: Amount | None = None
    budget: Budget | tuple[Budget, ...] | None = None
    lead_time: Annotated[Whole, Field(ge=0)] | None = None
    asset_life: Positive | None = None
    currency: Label | None = None
    centroids: Centroids | None = None
    crs: Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(known_crs)] | None = None
    day: Day
    vehicle: Vehicle
    costs: Costs
    uncertainty: Uncertainty
    brt: Brt | None = None
    futures: Annotated[tuple[Future, ...], Field(min_length=1)] | None = None
    limits: tuple[Limit, ...] | None = None
    placeholders: dict[str, str] | None = None

    @model_validator(mode="before")
    @classmethod
    def _futures_replace_growth(cls, values: dict[str, Any]) -> dict[str, Any]:
        """The process then has no growth of its own."""
        given, periods = values.get("uncertainty", {}), values.get("periods", 1)
        if not (values.get("futures") and isinstance(given, dict)):
            return values
        periods = periods if periods in range(1, limits.PERIODS + 1) else 1
        given = {key: value for key, value in given.items() if value is not None}
        listed = {"growth_samples": [[0]] * int(periods - 1), "daily_samples": [[0]] * int(periods)}
        still: dict[str, Any] = {"long_run_level": 1, "reversion": 0}
        still |= {"growth": 0} if set(given) & set(DRAWN_KEYS) else listed
        if moving := [
            key for key in GROWTH_KEYS if given.get(key, still.get(key)) != still.get(key)
        ]:
            raise ValueError(
                f"futures replace growth, so remove {', '.join(moving)} from uncertainty"
            )
        return values | {"uncertainty": still | given}

    def future_in(self, future: Future, period: int) -> tuple[Any, ...]:
        """Its level, demand, SAV share and cost factor. Futures look alike while those agree."""
        own = [future.in_period(key, period) for key in _FUTURE_KEYS]
        if own[2] is None and isinstance(self.vehicle, ByPeriod):
            own[2] = self.vehicle.in_period("sav_share", period)
        return tuple(own)

    @model_validator(mode="after")
    def _sections_fit_the_model(self) -> Self:
        if self.model == "sav-brt" and not self.brt:
            raise ValueError("brt is missing; add it, as the model 'sav-brt' needs that section")
        if self.model != "sav-brt" and self.brt:
            raise ValueError(
                f"brt is given, but the model is {self.model!r}; set model to 'sav-brt'"
            )
        for key in ("futures", "lead_time", "asset_life", "limits"):
            if self.brt and getattr(self, key):
                raise ValueError(f"{key} is not for a case with buses; remove it")
        return self

    @model_validator(mode="after")
    def _rate_is_a_fraction(self) -> Self:
        if (rate := self.discount_rate or 0) > 1:
            raise ValueError(f"discount_rate is {rate:g}; give a fraction, so 4% is 0.04")
        return self

    @model_validator(mode="after")
    def _lists_fit_the_periods(self) -> Self:
        for key in PERIOD_KEYS:
            if isinstance(value := getattr(self, key), tuple) and len(value) != self.periods:
                raise ValueError(
                    f"{key} has {len(value)} entries; it needs {self.periods}, one for each period"
                )
        for section in ("vehicle", "costs", "uncertainty", "brt"):
            for key, value in _lists(getattr(self, section) or ()):
                # Period 1 has no growth, so a list for that may leave it out.
                first = 2 if key == "growth_samples" else 1
                later = key in GROWTH_KEYS and len(value) == self.periods - 1
                if len(value) != self.periods - first + 1 and not later:
                    raise ValueError(
                        f"{section}.{key} has {len(value)} entries; with {self.periods} periods "
                        f"it needs {self.periods - first + 1}, one for each from period {first} on"
                    )
                if () in value:
                    raise ValueError(
                        f"{section}.{key} has an empty list; write [0.0] for a period with no shock"
                    )
        return self

    @model_validator(mode="after")
    def _entries_are_distinct_and_fit_the_periods(self) -> Self:
        lists: dict[str, tuple[Future | Limit, ...]] = {
            "future": self.futures or (),
            "limit": self.limits or (),
        }
        for kind, entries in lists.items():
            for number, entry in enumerate(entries, 1):
                where = f"{kind} {number} ({entry.name})"
                if entry.name in [earlier.name for earlier in entries[: number - 1]]:
                    raise ValueError(f"{where} has the name of an earlier one; change it")
                for key, value in entry:
                    listed = isinstance(value, tuple) and key not in PLACE_KEYS
                    if listed and len(value) != self.periods:
                        raise ValueError(
                            f"{where}: {key} has {len(value)} entries; it needs {self.periods}, "
                            "one for each period"
                        )
        return self

    @model_validator(mode="after")
    def _futures_form_a_tree(self) -> Self:
        futures = self.futures or ()
        for number, future in enumerate(futures, 1):
            where = f"future {number} ({future.name})"
            if future.sav_share is not None and self.model != "sav-static":
                raise ValueError(f"{where}: sav_share is for a static case; remove it")
            starts = zip(
                _FUTURE_KEYS, self.future_in(future, 0), self.future_in(futures[0], 0), strict=True
            )
            for key in (key for key, own, first in starts if own != first):
                raise ValueError(
                    f"{where} differs from {futures[0].name} in the {key} of period 1, which is "
                    "the present; give a list by period that starts as theirs does"
                )
        if futures and abs((total := sum(future.probability for future in futures)) - 1) > 1e-6:
            each = ", ".join(f"{future.name} {future.probability:g}" for future in futures)
            raise ValueError(f"the futures' probabilities ({each}) sum to {total:g}; make that 1")
        return self
