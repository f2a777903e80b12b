"""How often the 95% band holds the true curve, on simulated tables of 18 rows."""

from __future__ import annotations

import numpy as np

from faigp_deap import FaiGPRegressor

from .. import pages
from ..running import matching, run_all
from .tables import SMOOTH, simulate

_ROWS, _POINTS = 18, 20
_FIRST_SEED = 10_000  # the penalties were fitted on lower ones


def _covered(shape: str, seconds: float, seed: int) -> tuple[float, float, float, float]:
    """The shares of the curve covered inside and beyond, the band's width in deviations, and the share of new rows."""
    table = simulate(_FIRST_SEED + seed, shape, _ROWS, plain=True)
    model = FaiGPRegressor(max_time=seconds, random_state=seed).fit(table.X, table.y)
    first, last = table.X.min(), table.X.max()
    X = np.append(np.linspace(first, last, _POINTS), last + (last - first) / 4)[:, None]
    truth, (low, high) = table.law(X), model.predict_interval(X)
    covered, deviation = (low <= truth) & (truth <= high), table.deviation(truth)
    fresh, ends = np.random.default_rng(seed).normal(truth, deviation), model.predict_interval(X, kind="observation")
    width = np.median((high - low)[:-1] / deviation[:-1])
    return covered[:-1].mean(), covered[-1], width, np.mean(((ends[0] <= fresh) & (fresh <= ends[1]))[:-1])


def coverage(seconds: float = 3, seeds: int = 2, only: str = "", jobs: int = 1) -> str:
    """How often the 95% band holds the true curve and new observations, on tables of 18 rows."""
    shapes = matching(SMOOTH, only) * seeds
    calls = [(shape, seconds, seed) for seed, shape in enumerate(shapes)]
    inside, beyond, width, fresh = np.transpose(run_all(_covered, calls, jobs))
    return pages.table(
        [f"{len(shapes)} tables, at most {seconds:g} s each", "95% band"],
        ["The true curve is covered, inside the data", f"{inside.mean():.0%}"],
        ["The true curve is covered, a quarter of the span beyond", f"{beyond.mean():.0%}"],
        ["New observations are covered, inside the data", f"{fresh.mean():.0%}"],
        ["Median width of the curve's band, in deviations of the noise", f"{np.median(width):.1f}"],
    )
