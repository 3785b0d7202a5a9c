"""Training and simulating through the Julia module. Every call stays on the calling thread."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.engines.highs.envelope import first_guess
from pyfrndp.engines.julia import runtime
from pyfrndp.engines.julia.payload import flat, program_payload, risk_payload
from pyfrndp.exchange.cut_file import write_cut_file
from pyfrndp.exchange.single_cuts import SingleCuts, rule_of, single_cuts
from pyfrndp.program.chain import Chain
from pyfrndp.program.risk import Risk
from pyfrndp.rules.rule import CutRule
from pyfrndp.rules.stage_lp import Choice, choice_of
from pyfrndp.workers import OutOfTime, Workers

# Each kind of cut is tighter than the one before it, and slower to make.
_INTEGER_DUALITIES = ("relaxed", "strengthened", "lagrangian")


class Session:
    """A plain chain's policy graph in Julia, holding `cuts` from the start."""

    def __init__(self, chain: Chain, risk: Risk, solver: str, cuts: SingleCuts | None) -> None:
        self.module = runtime.module()
        with runtime.julia_errors(f"loading the solver {solver}"):
            optimizer = self.module.solver(solver)
        with runtime.julia_errors("building the policy graph"):
            self.handle = self.module.start(
                program_payload(chain.program), risk_payload(chain, risk), optimizer
            )
            if cuts:
                with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                    write_cut_file(cuts, Path(folder, "cuts.json"))
                    self.module.read_cuts_b(self.handle, str(Path(folder, "cuts.json")))


class JuliaSddp:
    """Each step is one iteration of SDDP.jl. Its cuts are copied out as they are made."""

    def __init__(
        self,
        chain: Chain,
        risk: Risk,
        solver: str,
        start: CutRule | None,
        seed: np.random.SeedSequence,
        workers: Workers,
    ) -> None:
        runtime.module()  # to fail before any work if there is no Julia
        self._chain, self._workers, self._random = chain, workers, np.random.default_rng(seed)
        self._cuts = single_cuts(start, workers) if start else SingleCuts.empty(chain)
        self.session = Session(chain, risk, solver, self._cuts if start else None)
        self._dualities = _INTEGER_DUALITIES[: 3 if chain.program.has_integers else 1]
        self._bounds: list[float] = []

    def step(self) -> tuple[float, float]:
        duality = self._dualities[len(self._bounds) % len(self._dualities)]
        with runtime.julia_errors("training"):
            result = self.session.module.train_b(
                self.session.handle, iteration_limit=1, seed=self.next_seed(), duality=duality
            )
        if result["status"] == "interrupted":
            raise KeyboardInterrupt
        self._bounds.append(max([*map(float, result["bounds"]), *self._bounds[-1:]]))
        return self._bounds[-1], take_cuts(self._cuts, result)

    def next_seed(self) -> int:
        """The seed of the next call, which Julia can't cut short and so must start in time."""
        if self._workers.seconds_left() <= 0:
            raise OutOfTime
        return int(self._random.integers(2**31))

    def rule(self) -> CutRule:
        return rule_of(self._chain, self._cuts)

    def dual_plan(self) -> None:
        return None


class JuliaDual:
    def __init__(self, primal: JuliaSddp) -> None:
        self._primal, self._handle = primal, None

    def step(self, rule: CutRule) -> tuple[float, float]:
        session = self._primal.session
        with runtime.julia_errors("running Dual SDDP"):
            if self._handle is None:
                self._handle = session.module.start_dual(session.handle, first_guess(rule))
            upper, value = session.module.step_b(self._handle, self._primal.next_seed())
        return float(upper), float(value)


def take_cuts(cuts: SingleCuts, result: Mapping[str, Any]) -> float:
    """Add the cuts that `FRNDP.train!` returned, and return the sum of what each gained."""
    nodes, heights = np.array(result["nodes"], int) - 1, np.array(result["heights"], float)
    shape = (len(nodes), cuts.states)
    slopes, states = (np.array(result[key], float).reshape(shape) for key in ("slopes", "states"))
    return sum(map(cuts.add, nodes, heights, slopes, states))


def read_choices(
    chain: Chain, noises: Sequence[Floats], result: Sequence[Any]
) -> dict[int, Sequence[Choice]]:
    """The decisions that `FRNDP.simulate` returned, in the form that `walk` gives."""
    choices: dict[int, Sequence[Choice]] = {}
    for node, noise, values in zip(chain.nodes, noises, result, strict=False):
        sub = node.own.stage.subproblem
        paths = np.array(values, float).reshape(len(noise), len(sub.cost))
        choices[node.own.index] = [
            choice_of(sub.at(drawn), columns, len(drawn))
            for drawn, columns in zip(noise, paths, strict=True)
        ]
    return choices


@dataclass(frozen=True)
class JuliaRule(CutRule):
    """A rule that SDDP.jl trained, followed in SDDP.jl."""

    risk: Risk
    solver: str

    def walk(self, noises: Sequence[Floats], workers: Workers) -> dict[int, Sequence[Choice]]:
        session = Session(self.chain, self.risk, self.solver, SingleCuts.of(self))
        with runtime.julia_errors("simulating"):
            paths = [flat(noise) for noise in noises]
            result = list(session.module.simulate(session.handle, paths, len(noises[0])))
        return read_choices(self.chain, noises, result)
