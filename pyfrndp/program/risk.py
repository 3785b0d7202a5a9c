"""The planner's attitudes to risk, as users state them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pyfrndp.support.arguments import number
from pyfrndp.support.errors import InputError


@dataclass(frozen=True)
class Mean:
    """The expected total cost."""

    def __str__(self) -> str:
        return "mean"


@dataclass(frozen=True)
class WorstCase:
    """The total cost on the worst path."""

    def __str__(self) -> str:
        return "worst"


@dataclass(frozen=True)
class Entropic:
    """`log(E[exp(gamma * cost)]) / gamma`, where `gamma` (γ) is in 1 / cost. 0 is the mean."""

    gamma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", number("gamma", self.gamma))

    def __str__(self) -> str:
        return f"entropic:{self.gamma!r}"


@dataclass(frozen=True)
class ECRM:
    """Each stage's cost after the first counts `(1 - beta) * mean + beta * CVaR`, given the past.

    Args:
        beta: The weight β of CVaR: one number, or one for each stage after the first.
        alpha: The confidence level α. 0.75 averages the worst quarter of the outcomes.
    """

    beta: float | Sequence[float]
    alpha: float

    def __post_init__(self) -> None:
        if isinstance(self.beta, list | tuple | np.ndarray):
            object.__setattr__(self, "beta", tuple(number("beta", b, 0, 1) for b in self.beta))
        else:
            object.__setattr__(self, "beta", number("beta", self.beta, 0, 1))
        object.__setattr__(self, "alpha", number("alpha", self.alpha, 0, 1))
        if self.alpha == 1:
            raise InputError("alpha must be under 1. For the worst case, use the risk 'worst'.")

    def __str__(self) -> str:
        return f"ecrm:{','.join(map(repr, np.ravel(self.beta).tolist()))}:{self.alpha!r}"

    def _weights(self, stages: int) -> list[float]:
        """The weight of CVaR in every stage, the first included."""
        if not isinstance(self.beta, Sequence):
            return [0.0] + [self.beta] * (stages - 1)
        if len(self.beta) != stages - 1:
            raise InputError(
                f"beta has {len(self.beta)} values. This problem has {stages} stages, so give "
                f"{stages - 1} (one for each stage after the first), or a single number."
            )
        return [0.0, *self.beta]


Risk: TypeAlias = Mean | WorstCase | Entropic | ECRM


def in_words(risk: Risk) -> str:
    """What is minimised, for a summary or a title."""
    if isinstance(risk, Entropic):
        return f"entropic risk with gamma {risk.gamma:g}"
    if isinstance(risk, ECRM):
        betas = ", ".join(f"{beta:g}" for beta in np.ravel(risk.beta))
        return f"ECRM with beta {betas} and alpha {risk.alpha:g}"
    return "expected cost" if isinstance(risk, Mean) else "worst-case cost"


def read_risk(risk: Risk | str) -> Risk:
    """Accept a risk object, or its text form."""
    if isinstance(risk, Risk):
        return risk
    try:
        match str(risk).strip().lower().split(":"):
            case ["mean"]:
                return Mean()
            case ["worst"]:
                return WorstCase()
            case ["entropic", gamma]:
                return Entropic(float(gamma))
            case ["ecrm", beta, alpha]:
                betas = [float(part) for part in beta.split(",")]
                return ECRM(betas if betas[1:] else betas[0], float(alpha))
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError(
        f"risk is {risk!r}; write mean, worst, entropic:GAMMA (such as entropic:1e-5) "
        "or ecrm:BETA:ALPHA (such as ecrm:0.8:0.75)."
    )
