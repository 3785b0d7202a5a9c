"""The engine `extensive`."""

from dataclasses import replace

from pyfrndp.case import Case
from pyfrndp.engines.base import Engine, Method, Run
from pyfrndp.engines.extensive.tree import WholeTree
from pyfrndp.program.options import Options
from pyfrndp.support.errors import InputError


class Extensive(Engine):
    iterates = False

    def method(self, run: Run) -> Method:
        return Method("the whole scenario tree", WholeTree(run.graph, run.workers))

    def settled(self, problem: object, options: Options) -> Options:
        if options.dual or options.estimator == "plain":
            raise InputError(
                "The extensive engine is exact, and takes neither dual nor estimator. "
                "Leave those out, or use engine='highs'."
            )
        return replace(options, tuned=False)

    def needs_samples(self, case: Case, options: Options) -> bool:
        return True
