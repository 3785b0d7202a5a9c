"""What a period's costs count for, what it may spend, and how money and time are labelled."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.case.settings import Settings
from pyfrndp.support.arrays import Floats

NO_CURRENCY = "cost units"


@dataclass(frozen=True)
class Money:
    """By period. Models hold every cost at its present value, and so is `budget` here.

    Attributes:
        discount: The present value of a unit that is spent on building or on upkeep.
        day_weight: That of a unit of a day's cost, over all the days that it stands for.
        used_up: The share of a period's building that does not come back after the last period.
    """

    discount: Floats
    day_weight: Floats
    used_up: Floats
    budget: Floats
    currency: str | None
    period_names: tuple[str, ...] | None

    @staticmethod
    def of(settings: Settings) -> "Money":
        discount = np.power(
            1 + (settings.discount_rate or 0), -np.arange(settings.periods, dtype=float)
        )
        days = np.array(settings.days_per_period or 1.0)
        budget = np.array(np.inf if settings.budget is None else settings.budget)
        names = settings.currency, settings.period_names
        left = settings.periods - np.arange(settings.periods, dtype=float)
        salvage = (1 - left / life).clip(0) if (life := settings.asset_life) else 0 * left
        used_up = 1 - salvage * np.power(1 + (settings.discount_rate or 0), -left)
        return Money(discount, discount * days, used_up, discount * budget, *names)

    def period_name(self, period: int) -> str:
        """Of a period counted from 0, to follow "in"."""
        return self.period_names[period] if self.period_names else f"period {period + 1}"

    def labelled(self, dataset: xr.Dataset) -> xr.Dataset:
        """With the currency in its units, and the periods' names as a coordinate."""
        dataset = dataset.copy()
        for values in dataset.variables.values() if self.currency else ():
            if NO_CURRENCY in (units := values.attrs.get("units", "")):
                values.attrs["units"] = units.replace(NO_CURRENCY, self.currency)
        if self.period_names and "period" in dataset.coords:
            period: Any = dataset["period"]
            dataset.coords["period_name"] = period.dims, np.array(self.period_names)[period - 1]
        return dataset
