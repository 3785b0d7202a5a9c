"""How the user asks for a source to be read."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path

from pyfrndp.case import Case
from pyfrndp.case.static_settings import STATIC
from pyfrndp.importers.units import Unit, unit_named
from pyfrndp.simplification.simplify import sizes
from pyfrndp.support.arguments import one_of
from pyfrndp.support.errors import InputError

Zones = Case | str | os.PathLike[str] | Iterable[str | int]

ABOUT_LINKS = ("time_unit", "length_unit", "speed_unit", "capacity_per")


@dataclass
class ImportOptions:
    """The keywords of `import_case`, checked."""

    demand: str | os.PathLike[str] | None = None
    columns: Mapping[str, str] | None = None
    zones: Zones | None = None
    hour: str | int | None = None
    time_unit: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    capacity_per: str | None = None
    step_minutes: float | None = None
    simplify: bool = False
    max_zones: int | None = None
    model: str | None = None
    modes: Collection[str] | None = None
    demand_path: Path | None = field(init=False)
    units: dict[str, Unit] = field(init=False)

    def __post_init__(self) -> None:
        self.max_zones, self.step_minutes = sizes(self.max_zones, self.step_minutes)
        self.simplify = bool(self.simplify or self.max_zones)
        if self.model is not None and one_of("model", self.model, ("sav", STATIC)) == STATIC:
            why = "A static day has no steps, and takes the whole network"
            self.refuse(why, "step_minutes", "max_zones", "simplify")
        self.demand_path = None if self.demand is None else existing("demand", self.demand)
        if self.modes is not None:
            names = self.modes.split(",") if isinstance(self.modes, str) else self.modes
            self.modes = [str(name).strip() for name in names]
        if self.capacity_per is not None:
            one_of("capacity_per", self.capacity_per, ("lane", "link"))
        if not isinstance(self.columns or {}, Mapping):
            raise InputError("columns must be a dictionary, such as {'origin': 'from_taz'}.")
        texts = {"time": self.time_unit, "length": self.length_unit, "speed": self.speed_unit}
        self.units = {k: unit_named(k, t, f"{k}_unit") for k, t in texts.items() if t is not None}

    @property
    def given(self) -> bool:
        """Whether any of them is."""
        values = (getattr(self, one.name) for one in fields(self) if one.init)
        return any(value is not None and value is not False for value in values)

    def headings(self, source: Path, *known: str) -> dict[str, str]:
        """`columns`, for a file of demand that has only the `known` ones."""
        given = self.columns or {}
        if other := [name for name in given if name not in known]:
            choice = f"Choose from {', '.join(known)}" if known else "Leave it out"
            raise InputError(f"columns has {other[0]}, which does not apply to {source}. {choice}.")
        return {name: str(heading).strip() for name, heading in given.items()}

    def refuse(self, why: str, *names: str) -> None:
        """None of these options may be given, for it would be ignored."""
        if given := [name for name in names if getattr(self, name) not in (None, False)]:
            raise InputError(f"{why}, so leave {' and '.join(given)} out.")


def existing(name: str, place: object) -> Path:
    if not isinstance(place, str | os.PathLike):
        raise InputError(f"{name} must be a path; got {type(place).__name__}.")
    if not (path := Path(place).expanduser()).exists():
        raise InputError(f"There is nothing at {path}. Check the name and the place.")
    return path
