"""The policy for a case."""

import json
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyfrndp.case import Case
from pyfrndp.case.card import card
from pyfrndp.case.projects import period_number
from pyfrndp.models import simulation
from pyfrndp.models.brt.conversion import with_buses
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.sav.ledger import ledger
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.scenarios import (
    Scenarios,
    all_or_drawn_scenarios,
    drawn_scenarios,
    read_paths,
    read_scenarios,
)
from pyfrndp.results.advice import Adviser
from pyfrndp.results.changes import changes_text
from pyfrndp.results.export import FORMATS, hours_demand, write_network
from pyfrndp.results.firmness import firmness_text
from pyfrndp.results.gains import PlannedDay, gains, link_users, slow_to_trace
from pyfrndp.results.geojson import write_geojson, write_original_geojson
from pyfrndp.results.limits import limits, limits_text
from pyfrndp.results.original_network import on_original_network
from pyfrndp.results.plan_text import building_lines, plan_text
from pyfrndp.results.policy import Policy
from pyfrndp.results.project_advice import advice_text
from pyfrndp.results.report.findings import Findings
from pyfrndp.results.stakes import stakes
from pyfrndp.results.stakes_text import stakes_text
from pyfrndp.results.summary import bounds_facts, bounds_title
from pyfrndp.results.toss_ups import toss_ups
from pyfrndp.results.triggers import additions, triggers
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arguments import one_of, whole_number
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.support.files import new_file
from pyfrndp.support.workers import Workers
from pyfrndp.tables.table import likely


class CasePolicy(Policy):
    """What to build, where and when, for any course of demand."""

    @property
    def _model(self) -> CaseModel:
        assert isinstance(self._solved.model, CaseModel)
        return self._solved.model

    @property
    def case(self) -> Case:
        return self._model.case

    def simulate(
        self,
        scenarios: int | ArrayLike,
        *,
        daily: ArrayLike | None = None,
        fresh: bool = False,
        seed: int = 0,
        flows: int | Iterable[int] = (),
        workers: int | None = None,
        engine: str = "highs",
        routing: str | None = None,
    ) -> xr.Dataset:
        """Follow the policy through demand scenarios, running each day at least cost.

        On a large network each day is instead run as the plan foresaw it, which takes no solver.
        Under the policy's own risk that costs within the gap of the least. A strongly risk-averse
        plan foresees low demand coarsely, so its mean cost can be overstated by more.

        Args:
            scenarios: How many to draw, or your own demand levels by (scenario, period), with
                a last axis of groups if the case has them. Each path starts with 1. Or the names of
                some of the case's futures.
            daily: With your own levels, daily shocks of the same shape. They default to 0.
                Independent ones may be by `trip`, as in the `daily_shock` of a simulation.
            fresh: Draw from the case's distribution, even if the case has samples.
            seed: The same seed gives the same scenarios under every policy for a case.
            flows: The scenarios, counted from 0, whose flows and tolls by time are wanted.
            workers: The number of threads. The default is one for each core.
            engine: Who follows the policy. `"julia"` is SDDP.jl, for a policy that it trained.
            routing: For a static case, `"equilibrium"` builds as planned but charges no tolls, so
                that every vehicle takes its quickest route. `flows` is then 0 by default.
                `"optimal"` charges them. The default is the case's own.
        """
        routing = one_of(
            "routing",
            self.case._routing if routing is None else routing,
            ("optimal", "equilibrium"),
        )
        seed = whole_number("seed", seed, 0)
        if isinstance(scenarios, Real):
            if daily is not None:
                raise InputError("daily goes with your own levels; pass those as scenarios.")
            paths = drawn_scenarios(
                self._model, whole_number("scenarios", scenarios, 1), seed, fresh
            )
        else:
            if fresh:
                raise InputError("fresh=True draws scenarios; give their number, or leave it out.")
            paths = self._given_scenarios(scenarios, daily)
        listed = flows if isinstance(flows, Iterable) else [flows]
        chosen = sorted({whole_number("flows", scenario, 0) for scenario in listed})
        if chosen and chosen[-1] >= len(paths.daily):
            raise InputError(
                f"flows names scenario {chosen[-1]}; choose from 0 to {len(paths.daily) - 1}."
            )
        chosen = chosen or [0] * (routing == "equilibrium")
        return self._followed(self._rule_in(engine), paths, chosen, Workers(workers), seed, routing)

    def _given_scenarios(self, scenarios: Any, daily: ArrayLike | None) -> Scenarios:
        if isinstance(scenarios, list) and scenarios and isinstance(scenarios[0], str):
            raise InputError(
                f"The case has no futures, so give demand levels in place of {scenarios[0]!r}."
            )
        return read_scenarios(self.case, scenarios, daily)

    def _simulated(
        self, rule: Rule, paths: Scenarios, flows: list[int], workers: Workers, routing: str
    ) -> xr.Dataset:
        return simulation.simulate(
            self._model, rule, self._solved.duals, paths, flows, workers, routing
        )

    def _followed(
        self,
        rule: Rule,
        paths: Scenarios,
        flows: list[int],
        workers: Workers,
        seed: int,
        routing: str | None = None,
    ) -> xr.Dataset:
        runs = self._simulated(
            rule, paths, flows, workers, routing := routing or self.case._routing
        )
        runs.attrs |= {"routing": routing} if self.case._static else {}
        return self._described(runs).assign_attrs(scenarios=paths.source, simulation_seed=seed)

    def decide(
        self, levels: ArrayLike | None = None, *, built: xr.Dataset | None = None
    ) -> xr.Dataset:
        """Demand turned out like this: what do I build now?

        For an SAV plan the answer depends only on the capacity that stands and the demand now.
        Unless the policy's decision is shown to be near the best from there, the remaining periods
        are planned again, which takes a solve. It warns if the bounds do not cover the history.

        Args:
            levels: The demand level of each period so far, the present one last: `[1, 1.4]`
                asks about period 2. With groups, each period has a level for each group.
                Without levels, the answer is for period 1.
            built: The `link_capacity` and `node_capacity` that stand now, if earlier periods
                did not follow the policy. A static case has only the first.
                With buses: `lane`, `route_start` and `route_end`.

        Returns:
            This period's expansion, and the capacity after it, by link and by node. With buses:
            the routes, and the lanes that change.
        """
        if levels is None:
            path = np.ones((1, 1, self._model.network.groups))
        else:
            path = read_paths(self.case, "levels", levels, history=True).values
        return self._described(self._adviser.decide(self._rule_in(), path, built))

    @cached_property
    def _adviser(self) -> Adviser:
        return Adviser(self._solved)

    def on_original_network(self, plan: xr.Dataset) -> xr.Dataset:
        """For a simplified case: what a plan adds, on the links and nodes that it came from.

        Args:
            plan: From `simulate` or `decide`.

        Returns:
            `link_expansion`, in vehicles an hour, and `node_expansion`.
        """
        return on_original_network(self._sav_model("on_original_network").case, plan)

    def ledger(
        self, scenarios: int = 200, *, seed: int = 0, workers: int | None = None
    ) -> xr.Dataset:
        """Each link's and node's expected toll revenue, against its costs and rents.

        It is exact if the case has at most `scenarios` paths, and else a mean over that many.
        """
        model = self._sav_model("A ledger")
        if (duals := self._solved.duals) is None:
            raise InputError(
                "A ledger needs a plan that minimises expected cost, with engine='highs', "
                "tuned=True and, if by SDDP, no warm_start. Under other risks tolls do not pay "
                "for capacity on average."
            )
        if (
            duals.layers[0].state_prices.shape[1]
            < len(duals.first_slopes) + model.building.priced_rows
        ):
            raise InputError(
                "This plan was saved without the prices of its budget, which a ledger needs. "
                "Solve its case again."
            )
        count, seed = whole_number("scenarios", scenarios, 2), whole_number("seed", seed, 0)
        accounts = ledger(model, self._rule, duals, count, seed, Workers(workers))
        return self._described(accounts)

    def brt_case(self, *, by_period: bool = False, **changes: Any) -> Case:
        """An SAV-BRT case on the capacities with which this SAV plan ends.

        For a multi-stage plan those are the mean over 100 scenarios. The bus settings are the
        paper's for Manhattan, and all else is this plan's case.

        Args:
            by_period: Take each period's capacities, so that the roads grow as this plan's do.
            **changes: As for `Case.replace`, such as `brt={"routes": 3}`.
        """
        model = self._sav_model("brt_case")
        scenarios = drawn_scenarios(model, 1 if model.single_stage else 100, 0, fresh=False)
        states = simulation.states_after_building(model, self._rule_in(), scenarios, Workers())
        capacity = states[:, 0 if by_period else -1 :, : model.network.arcs].mean(axis=0)
        return with_buses(self.case, model.report.design(["period"], capacity, capacity), changes)

    def _sav_model(self, subject: str) -> SavModel:
        self.case._refuse_projects(subject)
        if not isinstance(self._model, SavModel):
            raise InputError(
                f"{subject} needs a plan of SAV capacity under the paper's day, and this one is "
                f"of {self.case._kind.plans}. Use the policy for a case whose model is 'sav'."
            )
        return self._model

    def stakes(self, *, workers: int | None = None) -> xr.Dataset:
        """What planning is worth: this plan's cost beside those of four alternatives.

        They are building `nothing`; the plan for `mean_demand`, built whatever demand does; the
        best `single_stage` plan, or for a single-stage one the best `multi_stage`; and unlimited
        `free_capacity`. Each is solved under this plan's risk, so this takes a few times as long
        as the plan did.

        Returns:
            By `alternative`, the range of its cost from `low` to `high`, and of what that is over
            the best plan's from `extra_low` to `extra_high`. The attribute `gap_of_saving` is the
            gap as a share of what building saves, and `gap_share` as one of the span from building
            nothing to free capacity.
        """
        return self._described(stakes(self._solved, Workers(workers), whole=True))

    def triggers(self, *, workers: int | None = None) -> xr.Dataset:
        """For each period, the demand level above which each link or node is expanded.

        Demand is taken to have grown by its mean in the periods before; for any other history, ask
        `decide`. With groups, the level is that of all travellers.

        Returns:
            `link_trigger` and `node_trigger`, which are -inf for what is expanded at any level, and
            missing for what is not at the highest. Also all that `decide` gives at 41 levels, by
            `point`. With buses, a trigger is for a new lane. `trigger_margin` is how finely the
            plan places them.
        """
        return self._described(triggers(self._model, self._rule_in(), Workers(workers)))

    def toss_ups(self, *, workers: int | None = None) -> xr.Dataset:
        """Which of period 1's items some near-optimal plans do without, or halve.

        Near means within the attribute `tolerance`: the gap, or 0.01% if that is more. Up to eight
        such plans are sought, by making half of the items dearer. The items that are no toss-up
        are shared by all of those, which is evidence and not proof that every one needs them.

        Returns:
            `link_toss_up` and, for SAVs, `node_toss_up`.
        """
        return self._described(toss_ups(self._solved, Workers(workers)))

    def limits(self, runs: xr.Dataset | None = None, *, workers: int | None = None) -> xr.Dataset:
        """For each of the case's `limits`: whether it binds, and what more room would save.

        Args:
            runs: As for `summary`.

        Returns:
            By limit and period: its `amount`, the plan's mean `total`, and the share of scenarios
            in which it `binds`. By limit, an estimate of the `worth` of one unit more of room in
            every period.
        """
        if not self.case.limits:
            raise InputError(f"{self.case.name} has no limits. Add them under [[limits]].")
        return self._described(limits(self._solved, self._runs(runs), Workers(workers)))

    def gains(
        self, scenarios: int | None = None, *, seed: int = 0, workers: int | None = None
    ) -> xr.Dataset:
        """Who gains: a day's journeys from each zone, with the plan and with nothing built.

        Args:
            scenarios: How many to take the mean over. By default there are 30 or, on a network
                whose days are slow to solve, just the one in which every shock is its mean.

        Returns:
            By period, `zone` and `group`: its `travellers`; the mean journey of those who are
            served, `minutes_with` and `minutes_without`; and `unserved_with` and
            `unserved_without`.
        """
        return self._described(gains(self._model, self._days(scenarios, seed), Workers(workers)))

    def link_users(
        self, link: str, scenarios: int | None = None, *, seed: int = 0, workers: int | None = None
    ) -> xr.Dataset:
        """Whose trips use a link under the plan, such as `"A->B"`. `scenarios` are as for `gains`.

        Returns:
            `travellers` in a day, by period and `trip`, with the largest first. A trip has its
            `origin`, `destination` and `group`.
        """
        if link not in (names := self._model.network.link_names):
            hint = f" Is it {guess!r}?" if (guess := likely(str(link), names)) else ""
            raise InputError(f"The case has no link {link!r}; write one as {names[0]!r}.{hint}")
        days = self._days(scenarios, seed)
        return self._described(link_users(self._model, days, names.index(link), Workers(workers)))

    def _days(self, count: int | None, seed: int) -> list[PlannedDay]:
        self.case._require_capacity("Tracing journeys")
        if count is None and slow_to_trace(self._model):
            paths = self._usual_scenario()
        else:
            count = 30 if count is None else whole_number("scenarios", count, 1)
            paths = all_or_drawn_scenarios(self._model, count, whole_number("seed", seed, 0))
        (models, states), untolled = self._built(paths), self.case._routing == "equilibrium"
        return [
            PlannedDay(models[s][p], p, states[s, p], paths.daily[s, p], 1 / len(states), untolled)
            for s, p in np.ndindex(states.shape[:2])
        ]

    def _built(self, paths: Scenarios) -> tuple[Sequence[Sequence[CaseModel]], Floats]:
        """By (scenario, period): the model of its day, and its state after building."""
        states = simulation.states_after_building(self._model, self._rule_in(), paths, Workers())
        return [[self._model] * self.case.periods] * len(states), states

    def summary(self, runs: xr.Dataset | None = None, *, stakes: xr.Dataset | None = None) -> str:
        """The bounds, the plan and the stakes in words. An untrained plan is left out.

        Args:
            runs: From `simulate`. By default they are 100 new scenarios.
            stakes: From `stakes`. By default there are only those that are quick to bound.
        """
        if self._record.untrained:
            return repr(self)
        plan = plan_text(runs := self._runs(runs))
        if rough := firmness_text(self._solved, runs):
            plan += f"\n{fill(rough, 100)}"
        if changes := changes_text(self.case, runs):
            plan += f"\n\n{fill(changes, 100)}"
        if self.case.limits:
            plan += f"\n\n{limits_text(self.limits(runs))}"
        if projects := self._project_advice():
            plan = f"{advice_text(projects)}\n\n{plan}"
        return f"{self!r}\n\n{plan}\n\n{stakes_text(self._stakes_shown(stakes))}"

    def report(
        self,
        path: str | os.PathLike[str],
        runs: xr.Dataset | None = None,
        *,
        stakes: xr.Dataset | None = None,
        toss_ups: xr.Dataset | None = None,
        appraisal: xr.Dataset | None = None,
        comparison: xr.Dataset | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the plan as one HTML page, with a map, that needs no network.

        A `path` that ends in `.xlsx` gets just the page's tables, as a workbook.

        Args:
            runs, stakes: As for `summary`.
            toss_ups: From `toss_ups`, to mark what to build now.
            appraisal: From `appraise`, given this policy. A programme is shown beside the plan.
            comparison: From `compare_plans`, to show another plan beside this one.
        """
        # matplotlib is slow to import, and most runs never need it.
        from pyfrndp.results.report.page import report_page
        from pyfrndp.results.report.workbook import workbook

        if toss_ups is not None:
            self._check_own("toss_ups", toss_ups, "link_toss_up")
        if appraisal is not None:
            self._check_own("appraisal", appraisal, "regret_low", "appraise")
            comparison = (
                appraisal if comparison is None and "link_added" in appraisal else comparison
            )
        known = isinstance(comparison, xr.Dataset) and "link_added" in comparison
        if comparison is not None and not (known and self.lower_bound in comparison["low"]):
            raise InputError("comparison must be what compare_plans returned for this policy.")
        with new_file(path, overwrite) as partial:
            partial.touch()  # so that a bad path fails before the work
            runs = self._runs(runs)
            limits = self.limits(runs) if self.case.limits else None
            own = self.bounds, runs, self.triggers(), self._stakes_shown(stakes), self._traffic
            findings = Findings(
                self._solved, *own, self._project_advice(), limits, toss_ups, appraisal, comparison
            )
            if os.fspath(path).lower().endswith(".xlsx"):
                partial.write_bytes(workbook(findings))
            else:
                partial.write_text(report_page(findings), "utf-8")

    def write_geojson(
        self,
        path: str | os.PathLike[str],
        runs: xr.Dataset | None = None,
        *,
        original_network: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write each link and node for a GIS, with what is added in each period.

        Coordinates are longitude and latitude if the case has a `crs`, and else its own x and y.

        Args:
            runs: As for `summary`.
            original_network: For a simplified case, write the links and nodes that it came from.
        """
        with new_file(path, overwrite) as partial:
            runs = self._runs(runs)
            if original_network:
                write_original_geojson(partial, self.case, self.on_original_network(runs))
            else:
                write_geojson(
                    partial, self.case, runs, self.triggers(), self._traffic, self._project_advice()
                )

    def write_network(
        self,
        folder: str | os.PathLike[str],
        format: str = "gmns",
        *,
        period: int | str | None = None,
        scenario: str | ArrayLike | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the roads that are open in one period, and its demand, for another simulator.

        Args:
            format: `"gmns"` or `"matsim"`.
            period: Its number, from 1, or its name. The default is the last.
            scenario: A future's name, or the demand level of every period. By default it is the
                likeliest future, or demand grows by its mean.
        """
        case, format = self.case, one_of("format", format, FORMATS)
        case._require_capacity("Writing a network")
        if not (
            number := period_number(
                case.periods if period is None else period,
                case.periods,
                case._settings.period_names or (),
            )
        ):
            raise InputError(
                f"period is {period!r}; choose from 1 to {case.periods}, or give one's name."
            )
        given = [scenario] if isinstance(scenario, str) else np.asarray(scenario)[None]
        models, states = self._built(
            self._usual_scenario() if scenario is None else self._given_scenarios(given, None)
        )
        state, network = states[0, number - 1], self._model.network
        demand = hours_demand(models[0][number - 1].case, state[network.arcs :])
        write_network(Path(folder), format, case, state[: network.links], demand, overwrite)

    @cached_property
    def _traffic(self) -> xr.Dataset | None:
        """For a static case, by (period, link): the day's worst, in the usual scenario."""
        if not self.case._static:
            return None
        runs = self._followed(self._rule_in(), self._usual_scenario(), [0], Workers(), 0)
        runs = runs[["volume_over_capacity", "link_delay"]].rename(link_delay="delay")
        return runs.max({"flow_scenario", "time_of_day"} & set(runs.dims))

    def _usual_scenario(self) -> Scenarios:
        """Every shock is its mean."""
        process = self._model.process
        growth, daily = (
            np.array([[s.mean(axis=0) for s in own]]) for own in (process.growth, process.daily)
        )
        return Scenarios(growth, daily)

    def _project_advice(self) -> xr.Dataset | None:
        return None

    def _runs(self, given: xr.Dataset | None) -> xr.Dataset:
        if given is None:
            return self.simulate(100)
        self._check_own("runs", given, "total_cost", "simulate")
        return given

    def _stakes_shown(self, given: xr.Dataset | None) -> xr.Dataset:
        if given is None:
            return self._quick_stakes
        self._check_own("stakes", given, "extra_low")
        return given

    @cached_property
    def _quick_stakes(self) -> xr.Dataset:
        return self._quick_stakes_by(Workers())

    def _quick_stakes_by(self, team: Workers) -> xr.Dataset:
        return self._described(stakes(self._solved, team, whole=False))

    def _check_own(self, name: str, given: xr.Dataset, variable: str, method: str = "") -> None:
        known = isinstance(given, xr.Dataset) and variable in given
        if not known or given.attrs.get("lower_bound") != self.lower_bound:
            raise InputError(f"{name} must be what this policy's {method or name} returned.")

    def _repr_html_(self) -> str:
        facts, links = bounds_facts(self._solved), None
        if not self._record.untrained:
            now = self.decide()
            lines = (line.strip().replace("  ", " ") for line in building_lines(now))
            facts["Build now"], links = "; ".join(lines), additions(now)["link"].to_numpy()
        return card(bounds_title(self._solved), facts, self.case._tables, self.case.crs, links)

    def _described(self, dataset: xr.Dataset) -> xr.Dataset:
        settings = json.dumps(self.case._settings.model_dump(exclude_none=True))
        dataset = self.case._money.labelled(super()._described(dataset))
        return dataset.assign_attrs(case_settings=settings)
