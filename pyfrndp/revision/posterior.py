"""What a history of levels says of the process behind it.

A period keeps the share k of a level's distance from the long-run level μ, and adds a shock of
deviation σ. So after Δ periods it has kept a = k ** Δ, and the shocks' variance is
σ² (1 - a²) / (1 - k²). Given k, that is a linear regression on μ, whose posterior is known. The
posterior of k is found on a grid.
"""

from typing import NamedTuple

import numpy as np

from pyfrndp.support.arrays import Floats

_GRID, _DRAWS = 400, 8000


class Draws(NamedTuple):
    """Equally likely values of k, μ and σ."""

    kept: Floats
    level: Floats
    deviation: Floats


def posterior(periods: Floats, levels: Floats, random: np.random.Generator) -> tuple[Draws, Draws]:
    """Draws from it, and the estimate: the median k, with the μ and the σ that then fit best.

    The prior is flat in (1 - k) μ and in log σ. For the share a that is kept over the usual gap
    between counts it is Jeffreys's, 1 / sqrt(1 - a²), which offsets a short history's bias toward
    reversion.
    """
    gaps = np.diff(periods)
    usual = np.sin((np.arange(_GRID) + 0.5) / _GRID * np.pi / 2)
    log_kept = np.log(usual)[:, None] / np.median(gaps)
    spread = np.sqrt(np.expm1(2 * log_kept * gaps) / np.expm1(2 * log_kept))
    pull = -np.expm1(log_kept * gaps) / spread
    rest = (levels[1:] - np.exp(log_kept * gaps) * levels[:-1]) / spread
    weight, free = (pull**2).sum(axis=1), len(gaps) - 1
    level = np.vecdot(pull, rest) / weight
    squares = ((rest - level[:, None] * pull) ** 2).sum(axis=1) + 1e-24
    log_density = np.log((1 - usual) / np.sqrt(weight)) - np.log(spread).sum(axis=1)
    log_density -= free / 2 * np.log(squares)
    chances = np.cumsum(np.exp(log_density - log_density.max()))
    at = chances.searchsorted(chances[-1] * (np.arange(_DRAWS) + 0.5) / _DRAWS)

    kept, middle = np.exp(log_kept[:, 0]), at[[_DRAWS // 2]]
    deviation = np.sqrt(squares[at] / random.chisquare(free, _DRAWS))
    drawn = level[at] + deviation / np.sqrt(weight[at]) * random.standard_normal(_DRAWS)
    best = Draws(kept[middle], level[middle].clip(0), np.sqrt(squares[middle] / free))
    return Draws(kept[at], drawn.clip(0), deviation), best


def futures(draws: Draws, periods: int, random: np.random.Generator) -> Floats:
    """Levels by (period, draw), from a level of 1."""
    levels = [np.ones(_DRAWS)]
    for shocks in random.standard_normal((periods - 1, _DRAWS)):
        levels.append(
            draws.level + draws.kept * (levels[-1] - draws.level) + draws.deviation * shocks
        )
    return np.array(levels).clip(0)
