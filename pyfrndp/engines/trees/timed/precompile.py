"""As a process of its own, this compiles PDHG's kernel while a first solve compiles the rest."""

import numba
import numpy as np

from pyfrndp.case import load_case
from pyfrndp.engines.trees.timed.fixed_days import FixedDays
from pyfrndp.engines.trees.timed.pdhg import iterate
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.workers import Workers


class _AnyDay(FixedDays):
    """The kernel's arguments have the same types in every case."""

    def compile(self) -> None:
        days = self._days(self.days.paths, self._forest.padded(self._scales))
        arguments = (
            self._net,
            days,
            self.designs_under(self._weights),
            0,
            0,
            0,
            np.zeros(1, np.int64),
        )
        iterate.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]


if __name__ == "__main__":
    model = SavModel(load_case("toy"))
    state, shock = model.program.initial_state[None], model.process.daily[0][:1]
    _AnyDay(model, np.zeros(1, np.intp), state, shock, Workers(1)).compile()
