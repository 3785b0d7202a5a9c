"""What every policy has: its bounds, and how it is saved."""

import os
import warnings
from dataclasses import asdict
from importlib.metadata import version

import numpy as np
import xarray as xr

from pyfrndp.engines import followed_by
from pyfrndp.exchange.cut_file import write_cut_file
from pyfrndp.exchange.single_cuts import single_cuts
from pyfrndp.models.labels import variable
from pyfrndp.program.risk import Risk
from pyfrndp.results.caveats import UNTRAINED
from pyfrndp.results.storage import Solved, write_solved
from pyfrndp.results.summary import bounds_text
from pyfrndp.rules.rule import Rule
from pyfrndp.support.errors import PlanWarning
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
        """No plan's risk-adjusted cost is lower, on the problem's samples or its distribution."""
        return self._record.lower_bound

    @property
    def upper_bound(self) -> float:
        """The optimum is no higher. It is infinite if no bound could be had."""
        return self._record.upper_bound

    @property
    def upper_bound_kind(self) -> str | None:
        """`"deterministic"`, `"statistical"` (at 95% confidence), or None without a bound."""
        return self._record.bound.kind if self._record.bound else None

    @property
    def gap(self) -> float:
        """`(upper_bound - lower_bound) / abs(lower_bound)`."""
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
        upper = np.array(record.upper, dtype=float)
        dataset = xr.Dataset(
            {
                "lower_bound": variable(dims, record.lower, "lower bound", "cost units"),
                "upper_bound": variable(dims, upper, "upper bound", "cost units"),
                "seconds": variable(dims, record.times, "time since the start", "s"),
            },
            coords={"iteration": np.arange(1, record.iterations + 1)},
        )
        return self._described(dataset)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the policy and its problem to one file, which `load_policy` reads."""
        with new_file(path, overwrite) as partial, partial.open("wb") as file:
            write_solved(self._solved, file)

    def write_cuts(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the policy's cuts for `SDDP.read_cuts_from_file`, or for `read_cuts`."""
        with new_file(path, overwrite) as partial:
            write_cut_file(single_cuts(self._rule.required_cuts(), Workers()), partial)

    def _rule_in(self, engine: str = "highs") -> Rule:
        """The rule for a user to follow."""
        if self._record.untrained:
            warnings.warn(UNTRAINED, PlanWarning, stacklevel=3)
        return followed_by(engine, self._rule, self.risk, self._solved.options.engine)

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
            "gap": self.gap,
            "solver_retries": self._record.retries,
        }
        if own:
            attrs |= {"policy_bound": own.value, "policy_bound_kind": own.kind}
        if own and own.paths:
            attrs |= {"paths": own.paths, "effective_paths": own.effective_paths}
        stored = {
            k: int(v) if isinstance(v, bool) else v for k, v in attrs.items() if v is not None
        }
        return dataset.assign_attrs(stored | dataset.attrs)
