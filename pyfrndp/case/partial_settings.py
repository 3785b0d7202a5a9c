"""What can be read of settings that may be wrong, so that the tables are checked all the same."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from pyfrndp.case.kinds import BUSES, KINDS, Kind
from pyfrndp.case.settings import Centroids, Cost, Day, Future, Label, Limit, Periods, Positive
from pyfrndp.case.static_settings import STATIC, StaticDay
from pyfrndp.case.validation import plain

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass(frozen=True)
class PartialSettings:
    """None stands for a setting that is wrong or missing. `costs` has those that are right.

    `savs` is whether any of a static case's travellers take one.
    """

    source: str
    buses: bool
    static: bool
    periods: int | None
    day: Day | None
    seats: float | None
    costs: dict[str, Cost]
    centroids: tuple[str, ...]
    static_day: StaticDay | None
    savs: bool
    period_names: tuple[str, ...]
    limit_columns: set[str]

    @property
    def kind(self) -> Kind:
        return KINDS[BUSES if self.buses else STATIC if self.static else "sav"]


def partial_settings(settings: Mapping[str, Any], source: str) -> PartialSettings:
    values = plain(settings)

    def section(name: str) -> dict[str, Any]:
        return values[name] if isinstance(values.get(name), dict) else {}

    day = {key: value for key, value in section("day").items() if key in Day.model_fields}
    costs = {key: _valid(Cost, value) for key, value in section("costs").items()}
    futures = _valid(tuple[Future, ...], values.get("futures")) or ()
    limits = _valid(tuple[Limit, ...], values.get("limits")) or ()
    shares = [section("vehicle").get("sav_share", 1), *(future.sav_share for future in futures)]
    return PartialSettings(
        source,
        values.get("model") == BUSES or bool(values.get("brt")),
        values.get("model") == STATIC,
        _valid(Periods, values.get("periods")),
        _valid(Day, day),
        _valid(Positive, section("vehicle").get("seats")),
        {key: cost for key, cost in costs.items() if cost is not None},
        _valid(Centroids, values.get("centroids")) or (),
        _valid(StaticDay, section("day")),
        any(np.any(_valid(Cost, share)) for share in shares),
        _valid(tuple[Label, ...], values.get("period_names")) or (),
        {
            name
            for own in limits
            for p in (own.nodes, own.links)
            if isinstance(p, dict)
            for name in p
        },
    )


def _valid(kind: Any, value: Any) -> Any:
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError:
        return None
