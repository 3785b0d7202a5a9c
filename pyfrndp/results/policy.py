"""What every policy has: its bounds, and how it is saved."""

import os
import warnings
from dataclasses import asdict
from importlib.metadata import version

import numpy as np
import xarray as xr

from pyfrndp.bounds.evaluation import Estimate, evaluate
from pyfrndp.engines import followed_by
from pyfrndp.exchange.cut_file import node_names, write_cut_file
from pyfrndp.exchange.single_cuts import single_cuts
from pyfrndp.models.labels import variable
from pyfrndp.program.risk import Risk, WorstCase, read_risk
from pyfrndp.results.caveats import UNTRAINED
from pyfrndp.results.storage import Solved, write_solved
from pyfrndp.results.summary import bounds_text, objective
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arguments import whole_number
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.files import new_file
from pyfrndp.support.workers import Workers

DATASET_FORMAT = 1


class Policy:
    """A plan that says what to do however things turn out, with bounds on its optimality.

    `solve` and `load_policy` return a `CasePolicy` or a `ModelPolicy`, which add `simulate`
    and `decide` to what is here.
    """

    def __init__(self, solved: Solved) -> None:
        self._solved, self._rule, self._record = solved, solved.rule, solved.record

    @property
    def risk(self) -> Risk:
        return self._solved.risk

    @property
    def lower_bound(self) -> float:
        """No plan's risk-adjusted cost is lower, on the problem's samples or its distribution.

        When maximising, this plan gains at least this, and no plan more than `upper_bound`.
        """
        return self._solved.sense.ends(self._record.lower_bound, self._record.upper_bound)[0]

    @property
    def upper_bound(self) -> float:
        """The optimum is no higher. It is infinite if no bound could be had."""
        return self._solved.sense.ends(self._record.lower_bound, self._record.upper_bound)[1]

    @property
    def lower_bound_kind(self) -> str | None:
        """As `upper_bound_kind`. It is `"deterministic"` unless the model maximises."""
        return self._solved.sense.in_order("deterministic", self._sampled_kind)[0]

    @property
    def upper_bound_kind(self) -> str | None:
        """`"deterministic"`, `"statistical"` (at 95% confidence), or None without a bound."""
        return self._solved.sense.in_order("deterministic", self._sampled_kind)[1]

    @property
    def _sampled_kind(self) -> str | None:
        return self._record.bound.kind if self._record.bound else None

    @property
    def gap(self) -> float:
        """`(upper_bound - lower_bound) / abs(lower_bound)`; when maximising, over the upper one."""
        return self._record.gap

    @property
    def status(self) -> str:
        """Why training stopped.

        One of `optimal`, `gap_reached`, `stalled`, `time_limit`, `iteration_limit`, `interrupted`
        and `imported`.
        """
        return self._record.status

    @property
    def iterations(self) -> int:
        return self._record.iterations

    @property
    def seconds(self) -> float:
        """How long `solve` took, upper bound included."""
        return self._record.seconds

    @property
    def bounds(self) -> xr.Dataset:
        """`lower_bound`, `upper_bound` and `seconds`, by iteration."""
        record, dims = self._record, ["iteration"]
        lower, upper = self._solved.sense.ends(
            np.array(record.lower), np.array(record.upper, dtype=float)
        )
        dataset = xr.Dataset(
            {
                "lower_bound": variable(dims, lower, "lower bound", "cost units"),
                "upper_bound": variable(dims, upper, "upper bound", "cost units"),
                "seconds": variable(dims, record.times, "time since the start", "s"),
            },
            coords={"iteration": np.arange(1, record.iterations + 1)},
        )
        return self._described(dataset)

    def evaluate(
        self,
        risk: Risk | str = "mean",
        *,
        paths: int = 100,
        seed: int = 0,
        workers: int | None = None,
    ) -> xr.Dataset:
        """What following this policy costs under any risk measure, with a 95% interval.

        Dear paths are sought out and weighted to suit, so this sees a tail that `simulate` misses.
        A small scenario tree is followed whole, and gives the exact value.

        Args:
            risk: As `solve` takes it. For the worst case, `value` is that of the worst path found,
                and `high` is infinite unless the policy can prove a bound.
            paths: How many to sample.

        Returns:
            `value`, `low` and `high`, and the `effective_paths` behind them.
        """
        risk, paths = read_risk(risk), whole_number("paths", paths, 2)
        program = self._solved.model.program
        program.check_paths("paths", paths)
        laws = [stage.distribution.kind for stage in program.stages if stage.distribution]
        if "normal" in laws and isinstance(risk, WorstCase):
            raise InputError("A normal distribution has no worst case. Choose another risk.")
        seed = whole_number("seed", seed, 0)
        found = self._evaluated(risk, paths, seed, Workers(workers))
        sense = self._solved.sense
        (low, high), value = sense.ends(found.low, found.high), sense.reported(found.value)
        variables = {
            "value": variable((), value, objective(risk, sense), "cost units"),
            "low": variable((), low, "lower end", "cost units"),
            "high": variable((), high, "upper end", "cost units"),
            "effective_paths": variable((), found.effective_paths, "effective paths", "1"),
        }
        attrs = {"evaluated_risk": str(risk), "evaluated_paths": found.paths}
        return self._described(xr.Dataset(variables, attrs=attrs))

    def _evaluated(self, risk: Risk, paths: int, seed: int, workers: Workers) -> Estimate:
        return evaluate(self._rule_in(), risk, paths, seed, workers)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the policy and its problem to one file, which `load_policy` reads."""
        with new_file(path, overwrite) as partial, partial.open("wb") as file:
            write_solved(self._solved, file)

    def write_cuts(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the policy's cuts for `SDDP.read_cuts_from_file`, or for `read_cuts`."""
        with new_file(path, overwrite) as partial:
            single = single_cuts(self._rule.required_cuts(), Workers())
            write_cut_file(single, node_names(self._rule.graph), partial, self._solved.sense)

    def _rule_in(self, engine: str = "highs") -> Rule:
        """The rule for a user to follow."""
        if self._record.untrained:
            warnings.warn(UNTRAINED, PlanWarning, stacklevel=3)
        return followed_by(engine, self._rule, self._solved.options.engine)

    def __repr__(self) -> str:
        return bounds_text(self._solved)

    def _described(self, dataset: xr.Dataset) -> xr.Dataset:
        """Add the settings, in the types that NetCDF can store."""
        options, own = asdict(self._solved.options), self._record.policy_bound
        attrs = {
            "format_version": DATASET_FORMAT,
            "pyfrndp_version": version("pyfrndp"),
            "case": self._solved.model.name,
            "risk": str(self.risk),
            "target_gap": options.pop("gap"),
            **options,
            "method": self._record.method or None,
            "status": self.status,
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "upper_bound_kind": self.upper_bound_kind,
            "lower_bound_kind": self.lower_bound_kind if self._solved.sense.maximise else None,
            "maximise": self._solved.sense.maximise or None,
            "gap": self.gap,
            "solver_retries": self._record.retries,
        }
        if own:
            attrs |= {
                "policy_bound": self._solved.sense.reported(own.value),
                "policy_bound_kind": own.kind,
            }
        if own and own.paths:
            attrs |= {"paths": own.paths, "effective_paths": own.effective_paths}
        stored = {
            k: int(v) if isinstance(v, bool) else v for k, v in attrs.items() if v is not None
        }
        return dataset.assign_attrs(stored | dataset.attrs)
