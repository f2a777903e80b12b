"""python -m benchmarks.measured: how often the 95% band holds the true curve, on simulated tables of 18 rows."""

from __future__ import annotations

import argparse

import numpy as np
from joblib import Parallel, delayed

from faigp_deap import FaiGPRegressor

from .tables import SMOOTH, simulate

_ROWS, _POINTS = 18, 20
_FIRST_SEED = 10_000  # the prices were fitted on lower ones


def coverage(seed: int) -> tuple[float, float, float, float]:
    """The shares of the curve covered inside and beyond, the band's width in deviations, and the share of new rows."""
    table = simulate(_FIRST_SEED + seed, SMOOTH[seed % len(SMOOTH)], _ROWS, plain=True)
    model = FaiGPRegressor(max_time=10, random_state=seed).fit(table.X, table.y)
    first, last = table.X.min(), table.X.max()
    X = np.append(np.linspace(first, last, _POINTS), last + (last - first) / 4)[:, None]
    truth, (low, high) = table.law(X), model.predict_interval(X)
    covered, deviation = (low <= truth) & (truth <= high), table.deviation(truth)
    fresh, ends = np.random.default_rng(seed).normal(truth, deviation), model.predict_interval(X, kind="observation")
    width = np.median((high - low)[:-1] / deviation[:-1])
    return covered[:-1].mean(), covered[-1], width, np.mean(((ends[0] <= fresh) & (fresh <= ends[1]))[:-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=3 * len(SMOOTH))
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    inside, beyond, width, fresh = np.array(Parallel(options.jobs)(map(delayed(coverage), range(options.tables)))).T
    print(f"| The true curve, inside the data | {inside.mean():.0%} |")
    print(f"| The true curve, a quarter of the span beyond | {beyond.mean():.0%} |")
    print(f"| New observations, inside the data | {fresh.mean():.0%} |")
    print(f"| Median width of the curve's band | {np.median(width):.1f} σ |")


if __name__ == "__main__":
    main()
