"""The `Case` class."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pyfrndp.case.capacity_limits import Room, check_together, limit_rows, need_foresight
from pyfrndp.case.card import card
from pyfrndp.case.checks import (
    ADVICE_COLUMNS,
    check_demand,
    check_projects,
    check_tables,
)
from pyfrndp.case.decisions import changes_for, forbidden
from pyfrndp.case.futures import check_groups, given_demand, named_demands, with_demands
from pyfrndp.case.kinds import KINDS, Kind
from pyfrndp.case.links import arc_names, costs_by_period
from pyfrndp.case.money import Money
from pyfrndp.case.originals import check_originals
from pyfrndp.case.partial_settings import partial_settings
from pyfrndp.case.periods import with_periods
from pyfrndp.case.placeholders import fingerprint, marks, notice
from pyfrndp.case.programme import Entry, Programme, read_programme
from pyfrndp.case.projects import places
from pyfrndp.case.settings import (
    DRAWN_KEYS,
    GROWTH_KEYS,
    LISTED_KEYS,
    Brt,
    Costs,
    Day,
    Future,
    Limit,
    Settings,
    Sized,
    Uncertainty,
    Vehicle,
)
from pyfrndp.case.shocks import demand_process
from pyfrndp.case.static_settings import STATIC, StaticSettings
from pyfrndp.case.validation import read_section, unwritable_names
from pyfrndp.case.warnings import find_warnings
from pyfrndp.case.writing import EarlierPlan, write_case
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.table import Table

TABLES = ("nodes", "links", "demand")


class Case:
    """A validated planning problem. It never changes; `replace` gives a varied copy.

    Args:
        nodes, links, demand: Tables with the columns of the case format.
        name: What results call the case.
        originals: For a simplified case, the table of what its links, nodes and zones stand for.
        projects: A table of named projects to choose among.
        earlier_advice: From `advance`, what the plan before would have started in period 1.
        **settings: The keys of a case file: `periods`, and the sections `day`, `vehicle`,
            `costs` and `uncertainty` as dictionaries. For buses, add `model="sav-brt"` and `brt`.
            A case with `model="sav-static"` has its own keys in `day`, `vehicle` and `costs`.
            Money and time are `currency`, `period_names`, `days_per_period`, `discount_rate`,
            `budget`, `lead_time` and `asset_life`. `futures` is a list of dictionaries, in which
            a `demand` is a DataFrame, or "demand.csv" for the case's own. So is `limits`.
    """

    def __init__(
        self,
        nodes: pd.DataFrame,
        links: pd.DataFrame,
        demand: pd.DataFrame,
        *,
        name: str = "case",
        originals: pd.DataFrame | None = None,
        projects: pd.DataFrame | None = None,
        earlier_advice: pd.DataFrame | None = None,
        **settings: Any,
    ) -> None:
        tables, frames = {}, dict(zip(TABLES, (nodes, links, demand), strict=True))
        optional = {"originals": originals, "projects": projects, "earlier_advice": earlier_advice}
        for key, frame in (frames | {k: t for k, t in optional.items() if t is not None}).items():
            if not isinstance(frame, pd.DataFrame):
                raise InputError(f"{key} must be a pandas DataFrame; got {type(frame).__name__}.")
            tables[key] = Table(frame, key)
        settings = named_demands(settings, tables, lambda own: given_demand(own, tables["demand"]))
        self._build(str(name), tables, settings, "Case")

    def _build(
        self,
        name: str,
        tables: dict[str, Table],
        settings: Mapping[str, Any],
        source: str,
        *,
        new: bool = True,
    ) -> None:
        """`tables` are the three of every case, and any others, by the names of their files.

        Unless it is `new` it is a saved policy's, which must open whatever its names are.
        """
        self._name, problems = name, []
        self._notes: list[str] = []
        self._static = static = settings.get("model") == STATIC
        try:
            self._settings = read_section(StaticSettings if static else Settings, settings, source)
        except InputError as error:
            problems = str(error).splitlines()
        (nodes, links, demand), known = (
            map(tables.__getitem__, TABLES),
            partial_settings(settings, source),
        )
        check_tables(nodes, links, demand, known)
        self._warnings = find_warnings(nodes, links, demand, known)
        if "originals" in tables and not (nodes.problems or links.problems):
            check_originals(tables["originals"], nodes.frame, links.frame)
        if "projects" in tables:
            check_projects(tables["projects"], nodes, links, known)
        if advice := tables.get("earlier_advice"):
            advice.require(*ADVICE_COLUMNS)
            advice.text(*ADVICE_COLUMNS[:2])
            advice.numbers(ADVICE_COLUMNS[2])
        for other in (table for key, table in tables.items() if key.startswith("demand-")):
            check_demand(nodes, links, other, known)
            if not (problems or demand.problems or other.problems):
                check_groups(demand, other, self.uncertainty.daily_shocks == "independent")
        if new:
            problems += unwritable_names(name, settings, source)
            for table in tables.values():
                table.writable()
        if problems := problems + [
            problem for table in tables.values() for problem in table.problems
        ]:
            raise CaseError(problems, self._warnings)
        self._all_tables = {key: t.frame.reset_index(drop=True) for key, t in tables.items()}
        self._tables = {key: self._all_tables[key] for key in TABLES}
        self._originals = self._all_tables.get("originals")
        self._process = demand_process(self._settings, self._tables["demand"], source)
        self._earlier_plan: EarlierPlan | None = None
        self._sized = (
            None
            if static
            else Sized(
                step_minutes=self.day.step_minutes, capacities=fingerprint(links.frame["capacity"])
            )
        )
        self._money = Money.of(self._settings)
        self._limits = limit_rows(self.limits, self._arcs, self.periods, source)
        if self._limits and new:
            check_together(self._limits, self._room, source)

    @classmethod
    def _saved(cls, tables: Mapping[str, pd.DataFrame], name: str, **settings: Any) -> "Case":
        case = cls.__new__(cls)
        case._build(
            name, {key: Table(t, key) for key, t in tables.items()}, settings, "Case", new=False
        )
        return case

    @property
    def name(self) -> str:
        return self._name

    @property
    def nodes(self) -> pd.DataFrame:
        """A copy of the node table."""
        return self._tables["nodes"].copy()

    @property
    def links(self) -> pd.DataFrame:
        """A copy of the link table."""
        return self._tables["links"].copy()

    @property
    def demand(self) -> pd.DataFrame:
        """A copy of the demand table."""
        return self._tables["demand"].copy()

    @property
    def originals(self) -> pd.DataFrame | None:
        """For a simplified case, a copy of the table of what its links and nodes stand for."""
        return None if self._originals is None else self._originals.copy()

    @property
    def crs(self) -> str | None:
        """The reference system of the nodes' `x` and `y`, if it is known."""
        return self._settings.crs

    @property
    def projects(self) -> pd.DataFrame | None:
        """A copy of the table of projects, if there is one."""
        return self._all_tables["projects"].copy() if "projects" in self._all_tables else None

    @property
    def futures(self) -> tuple[Future, ...]:
        return self._settings.futures or ()

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self._settings.limits or ()

    @property
    def _must_build(self) -> bool:
        decided = self._all_tables.get("projects", pd.DataFrame()).get("decided", ())
        return any(map(str.isdigit, decided)) or any(row.sign < 0 for row in self._limits)

    @property
    def _room(self) -> Room:
        """Where there are projects, their capacity counts as free, which is on the safe side."""
        arcs, settings = pd.concat(self._arcs.values()), self._settings
        most = arcs["capacity_max"].to_numpy(float)
        price = costs_by_period(self._arcs.values(), "expansion_cost", self.periods)
        if (projects := self.projects) is not None:
            names = [f"{kind} {name}" for kind in self._arcs for name in self._names[kind]]
            adds = (
                projects["capacity"]
                .groupby(places(projects))
                .sum()
                .reindex(names, fill_value=0)
                .to_numpy()
            )
            most, price = most + adds, price * (adds == 0)
        price = (
            price * self._money.discount[:, None] * (not (settings.lead_time or settings.futures))
        )
        return Room(arcs["capacity"].to_numpy(float), most, price, self._money.budget)

    @property
    def _names(self) -> dict[str, list[str]]:
        """Of all that can be built, by kind."""
        projects = (
            {} if (own := self.projects) is None else {"project": list(own["project"].unique())}
        )
        return projects | {kind: arc_names(kind, table) for kind, table in self._arcs.items()}

    def _programme(self, given: Programme, period: int | None = None) -> list[Entry]:
        self._require_capacity("A programme")
        return read_programme(given, self._names, self.periods, self.period_names or (), period)

    @property
    def _routing(self) -> str:
        return (self._static and self._static_settings.day.routing) or "optimal"

    @property
    def _project_features(self) -> list[str]:
        """What it has that only the method for projects can plan."""
        steps = (t["expansion_step"] for t in self._arcs.values() if "expansion_step" in t)
        has = {
            "projects": "projects" in self._all_tables,
            "futures": self.futures,
            "lead_time": self._settings.lead_time,
            "expansion_step": self._kind.adds_capacity and any((step > 0).any() for step in steps),
            "day.routing": self._routing == "equilibrium",
            "limits that need foresight": self._limits and need_foresight(self._limits, self._room),
        }
        return list(filter(has.get, has))

    @property
    def _kind(self) -> Kind:
        return KINDS[self.model]

    def _require_capacity(self, subject: str, remedy: str = "Use its SAV case.") -> None:
        if not self._kind.adds_capacity:
            raise InputError(
                f"{subject} needs a case that adds capacity or projects, and {self.name} plans "
                f"{self._kind.plans}. {remedy}"
            )

    def _refuse_projects(self, subject: str) -> None:
        if features := " and ".join(self._project_features):
            raise InputError(
                f"{subject} can't serve a case with {features}. Use a case without, or call solve "
                "with its default engine and method."
            )

    @property
    def _arcs(self) -> dict[str, pd.DataFrame]:
        """The tables of what has a capacity. A static case has no parking."""
        return {"link": self._tables["links"]} | (
            {} if self._static else {"node": self._tables["nodes"]}
        )

    @property
    def _per_hour(self) -> float:
        """Vehicles an hour, for each unit of a link's capacity."""
        return 1 if self._static else 60 / self.day.step_minutes

    @property
    def _static_settings(self) -> StaticSettings:
        assert isinstance(self._settings, StaticSettings)
        return self._settings

    @property
    def model(self) -> str:
        """`sav`, `sav-brt` or `sav-static`. The last has its own `day`, `vehicle` and `costs`."""
        return self._settings.model

    @property
    def groups(self) -> list[str]:
        """The demand groups in order of first appearance; empty without a `group` column."""
        return list(pd.unique(self._tables["demand"].get("group", pd.Series([]))))

    @property
    def periods(self) -> int:
        return self._settings.periods

    @property
    def period_names(self) -> tuple[str, ...] | None:
        """As given, or None."""
        return self._settings.period_names

    @property
    def days_per_period(self) -> float | tuple[float, ...] | None:
        """As given, or None."""
        return self._settings.days_per_period

    @property
    def discount_rate(self) -> float | None:
        """As given, or None."""
        return self._settings.discount_rate

    @property
    def budget(self) -> float | tuple[float, ...] | None:
        """As given, or None."""
        return self._settings.budget

    @property
    def currency(self) -> str | None:
        """As given, or None."""
        return self._settings.currency

    @property
    def lead_time(self) -> int | None:
        """As given, or None."""
        return self._settings.lead_time

    @property
    def asset_life(self) -> float | None:
        """As given, or None."""
        return self._settings.asset_life

    @property
    def placeholders(self) -> tuple[str, ...]:
        """The settings and columns that still have the values that the importer made up."""
        marked = self._settings.placeholders or {}
        now = marks(marked, self._settings, self._tables)
        return tuple(key for key in marked if now.get(key) == marked[key])

    @property
    def centroids(self) -> tuple[str, ...]:
        """The nodes that no traveller passes through."""
        return self._settings.centroids or ()

    @property
    def day(self) -> Day:
        return self._settings.day

    @property
    def vehicle(self) -> Vehicle:
        return self._settings.vehicle

    @property
    def costs(self) -> Costs:
        return self._settings.costs

    @property
    def uncertainty(self) -> Uncertainty:
        return self._settings.uncertainty

    @property
    def brt(self) -> Brt | None:
        """The bus settings of an SAV-BRT case, and None for SAVs alone."""
        return self._settings.brt

    def replace(self, **changes: Any) -> "Case":
        """Return a copy with other tables or settings. A section changes only the keys given.

        Fewer `periods` keep the first entries of everything listed by period. Listed shocks
        replace drawn ones, and the other way round. Futures replace growth.

        Example: `case.replace(periods=3, uncertainty={"growth": 0.5, "daily": 0.5})`
        """
        values = self._arguments
        periods = changes.get("periods", self.periods)
        if periods in range(1, self.periods):
            values = with_periods(values, range(int(periods)))
        if changes.get("futures"):
            values["uncertainty"] = {
                k: v for k, v in values["uncertainty"].items() if k not in GROWTH_KEYS
            }
        for key, change in changes.items():
            old = values.get(key)
            if isinstance(old, dict) and isinstance(change, Mapping):
                for form, other in ((DRAWN_KEYS, LISTED_KEYS), (LISTED_KEYS, DRAWN_KEYS)):
                    if set(form) & set(change):
                        old = {name: value for name, value in old.items() if name not in other}
                change = {**old, **change}
            values[key] = change
        return self._made_of(values)

    @property
    def _arguments(self) -> dict[str, Any]:
        """Those that make it, but that futures give their tables of demand by name."""
        tables = {key: t for key, t in self._all_tables.items() if not key.startswith("demand-")}
        return {"name": self.name, **tables, **self._settings.model_dump(exclude_none=True)}

    def _made_of(self, values: Mapping[str, Any]) -> "Case":
        """A case of changed `_arguments`, which keeps what this one knows of its own past."""
        others = {f"{k}.csv": t for k, t in self._all_tables.items() if k.startswith("demand-")}
        case = Case(
            **with_demands(
                values, lambda own: others.get(own, own) if isinstance(own, str) else own
            )
        )
        case._earlier_plan = self._earlier_plan
        case._saved_for(self._sized)
        return case

    def _saved_for(self, sized: Sized | None) -> None:
        """Capacities that have not changed are still for the step that they were."""
        if sized and self._sized and sized.capacities == self._sized.capacities:
            self._sized = sized

    def _mark(self, keys: Iterable[str]) -> "Case":
        """While it is being made: its present values of these are placeholders."""
        marked = marks(keys, self._settings, self._tables) or None
        self._settings = self._settings.model_copy(update={"placeholders": marked})
        return self

    def decided(self, force: Programme | None = None, *, forbid: Iterable[str] = ()) -> "Case":
        """Return a copy in which some things are decided, so that `solve` plans the rest.

        Args:
            force: A programme, as `appraise` takes it. Its projects start in just those periods.
                Its links and nodes get at least that much more by then, and the plan may add to it.
            forbid: The names of projects that are never built, and of links or nodes that are
                never expanded but by a project.
        """
        entries = self._programme({} if force is None else force) + forbidden(forbid, self._names)
        return self.replace(**changes_for(entries, self._names, self._all_tables, self._settings))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `case.toml` and the tables as CSV, to edit or for `load_case` to read."""
        settings = {"name": self.name, **self._settings.model_dump(exclude_none=True)}
        settings.pop("placeholders", None)
        if marked := self.placeholders:
            settings["placeholders"] = marks(marked, self._settings, self._tables)
        settings["files"] = {"saved_for": self._sized.model_dump()} if self._sized else {}
        notes = [*self._notes, *filter(None, [notice(marked, self.model)])]
        write_case(Path(folder), settings, self._all_tables, notes, self._earlier_plan, overwrite)

    def __repr__(self) -> str:
        nodes, links, demand = self._tables.values()
        return (
            f"<Case {self.name}: {len(nodes)} nodes, {len(links)} links, "
            f"{demand['travellers'].sum():,.0f} travellers, {self.periods} periods>"
        )

    @property
    def _trend(self) -> str:
        level, reversion = self.uncertainty.long_run_level, self.uncertainty.reversion
        if reversion and isinstance(level, float):
            return f"tends to {level:g} times today's"
        return "has a trend by period or by group" if reversion else "has no trend"

    def _repr_html_(self) -> str:
        (nodes, links, demand), money = self._tables.values(), self._money
        travellers = f"{demand['travellers'].sum():,.0f} travellers"
        if self._static:
            day = self._static_settings.day
            a_day = f"{sum(day.lengths()):g} hours, of {travellers} an hour" + " in all" * bool(
                day.times()
            )
        else:
            a_day = f"{travellers}, in {self.day.steps} instants from {self.day.start}"
        facts = {
            "Plans": self._kind.plans,
            "Network": f"{len(nodes):,} nodes and {len(links):,} links",
            "A day": a_day,
            "Periods": ", ".join(money.period_names or [str(self.periods)]),
            "Demand": " or ".join(future.name for future in self.futures) or self._trend,
        }
        return card(self.name, facts, self._tables, self.crs)
