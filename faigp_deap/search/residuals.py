"""What the residuals say: how the noise scales, and whether anything but noise is left."""

from __future__ import annotations

import numpy as np

from ..evolution.problem import CONSTANT_NOISE
from ..grammar.operators import Array
from .judge import Candidate, Judge
from .plausibility import nearest_rows

_TESTED_ROWS = 1000
# In nats: constant noise is what users assume, so another model needs clear evidence.
_EVIDENCE_FOR_PROPORTIONAL_NOISE = 6.0


def noise_model(judge: Judge, best: Candidate | None) -> int:
    """The likeliest one, given the best formula so far or else the differences between neighbouring rows."""
    if len(judge.samples) == 1:
        return CONSTANT_NOISE
    if best is None:
        X, y = judge.samples[0].X[:200, judge.problem.columns], judge.samples[0].y[:200]
        errors = [np.mean(sample.weights[:200] * (y - y[nearest_rows(X)]) ** 2) for sample in judge.samples[:2]]
    else:
        errors = [judge.assess([best.program], noise)[0].error for noise in range(len(judge.samples))]
    with np.errstate(all="ignore"):
        costs = judge.rows / 2 * np.log(errors)
    costs[CONSTANT_NOISE] -= _EVIDENCE_FOR_PROPORTIONAL_NOISE
    return int(np.argmin(costs))


def _ranked(values: Array) -> Array:
    ranks = np.argsort(np.argsort(values, kind="stable")) - (len(values) - 1) / 2
    return ranks / np.sqrt(np.mean(ranks**2))


def neighbour_correlation(judge: Judge, candidate: Candidate) -> float:
    """The rank correlation of neighbouring rows' residuals, in whichever view of the table shows the most."""
    residuals = _ranked(judge.residuals(candidate)[:_TESTED_ROWS])
    X, columns = judge.samples[0].X[:_TESTED_ROWS], judge.problem.columns
    orders = [np.argsort(X[:, column], kind="stable") for column in columns]
    correlations = [np.mean(residuals[order[1:]] * residuals[order[:-1]]) for order in orders]
    used = sorted(candidate.program.variables())
    for view in {tuple(each[:12]) for each in (used, columns) if len(each) > 1}:
        correlations.append(np.mean(residuals * residuals[nearest_rows(X[:, view])]))
    return float(max(correlations))


def hold_structure(judge: Judge, candidate: Candidate) -> bool:
    return neighbour_correlation(judge, candidate) * min(judge.rows, _TESTED_ROWS) ** 0.5 > 3.2
