"""What the residuals say: how the noise scales, and whether anything but noise is left."""

from __future__ import annotations

import numpy as np

from ..evolution.problem import CONSTANT_NOISE
from ..grammar.operators import Array
from .hall import Hall
from .judge import Candidate, Judge
from .plausibility import nearest_rows

_TESTED_ROWS = 1000


def first_noise_model(judge: Judge) -> int:
    """Before there is any formula: the likeliest one for the differences between neighbouring rows."""
    if len(judge.samples) == 1:
        return CONSTANT_NOISE
    X, y = judge.samples[0].X[:200, judge.problem.columns], judge.samples[0].y[:200]
    neighbours = y[nearest_rows(X)]
    proportional = judge.problem.noise_residuals(1, y, neighbours)
    return int(np.mean(proportional**2) < 0.8 * np.mean((y - neighbours) ** 2))


def under_best_noise_model(judge: Judge, hall: Hall) -> None:
    """Let the leading formulas try the other noise models."""
    leaders = sorted(hall.members, key=lambda candidate: candidate.score)[:3]
    for noise in range(len(judge.samples)):
        if others := [each for each in leaders if each.noise != noise and not each.exact]:
            for old, new in zip(others, judge.assess([each.program for each in others], noise, rival=leaders[0].score)):
                hall.offer(new._replace(evaluations=old.evaluations))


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


def seems_lawless(judge: Judge, best: Candidate) -> bool:
    """Many rows, and the best formula neither fits them closely nor leaves mere noise."""
    return judge.rows >= 200 and best.error > 0.01 * judge.reference and hold_structure(judge, best)
