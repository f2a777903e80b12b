"""Replaces a fitted constant by an exact number where the data supports it, and only there."""

from __future__ import annotations

import math

import numpy as np

from ..evolution.sample import Sample
from ..grammar.algebra import build, with_coefficient
from ..grammar.editing import parts, replace
from ..grammar.numbers import exact_between
from ..grammar.operators import LOG, SQRT, SUM, Array
from ..grammar.program import Program
from ..numeric.tape import COEFFICIENT, EXPONENT, KIND, Tapes
from .normalising import unit_divisor
from .simplifying import POLISHING

# In nats: the odds by which an exact number has to beat a coincidence.
_EVIDENCE = 3.0
_LARGEST_CHI2 = 7.0


def snapped(program: Program, sample: Sample) -> Program:
    """The program must be normalised and fitted."""
    program = _with_unit_logarithms(program, sample)
    tapes = Tapes.of([program])
    _fix_scales(tapes)
    error = float(sample.fit(tapes, POLISHING)[0][0])
    if not error < np.inf:
        return program
    freedom = max(len(sample) - int(tapes.free.sum()), 1)
    # Student's t has heavier tails, so few rows allow more.
    tolerable = error * (1 + _LARGEST_CHI2 / freedom) ** (1 + 2 / freedom)
    refused: set[tuple[int, int]] = set()
    while proposals := _proposals(tapes, sample, error, freedom, refused):
        for batch in (proposals, proposals[:1]) if error <= sample.exact_error else (proposals[:1],):
            trial = tapes._replace(rows=tapes.rows.copy(), free=tapes.free.copy())
            for slot, value in batch:
                trial.rows[slot], trial.free[slot] = value, False
            trial_error = float(sample.fit(trial, POLISHING)[0][0])
            if trial_error <= tolerable:
                tapes, tolerable = trial, tolerable * (1 + 1 / freedom)
                break
        else:
            refused.add(proposals[0][0])
    return tapes.program(0, program)


def _fix_scales(tapes: Tapes) -> None:
    """A sum's scale trades with the coefficient outside it, so its term with coefficient ±1 keeps that."""
    rows = tapes.rows
    for node in range(len(rows)):
        is_whole = node == len(rows) - 1 and rows[node, KIND] == SUM and rows[node, EXPONENT] == 1
        if rows[node, KIND] in (SUM, SQRT, LOG) and not is_whole:
            units = np.flatnonzero((tapes.parents == node) & (np.abs(rows[:, COEFFICIENT]) == 1))
            tapes.free[units[:1], COEFFICIENT] = False


def _with_unit_logarithms(program: Program, sample: Sample) -> Program:
    """log(a + b·x) as log(1 + c·x), wherever other constants can take up log a."""
    error = sample.fit(Tapes.of([program]), POLISHING)[0][0]
    for position in range(len(parts(program))):
        path, node = parts(program)[min(position, len(parts(program)) - 1)]
        if node.kind == LOG:
            divisor = abs(unit_divisor(node.operands, 0.5))
            terms = [with_coefficient(term, term.coefficient / divisor) for term in node.operands]
            trial = replace(program, path, build(node.coefficient, node.operator, terms, node.exponent))
            tapes = Tapes.of([trial])
            _fix_scales(tapes)
            if sample.fit(tapes, POLISHING)[0][0] <= error * (1 + 1e-6):
                program = tapes.program(0, trial)
    return program


def _deviations(tapes: Tapes, sample: Sample, variance: float) -> Array:
    jacobian = sample.fitter.linearise(tapes).jacobian
    norms = np.linalg.norm(jacobian, axis=1) + 1e-300
    _, strengths, directions = np.linalg.svd((jacobian / norms[:, None]).T, full_matrices=False)
    with np.errstate(all="ignore"):
        return np.sqrt(variance * ((directions / np.maximum(strengths, 1e-15)[:, None]) ** 2).sum(axis=0)) / norms


def _proposals(
    tapes: Tapes, sample: Sample, error: float, freedom: int, refused: set[tuple[int, int]]
) -> list[tuple[tuple[int, int], float]]:
    """For each free constant that has one, the best exact value: the most convincing first."""
    if not tapes.free.any():
        return []
    found = []
    deviations = _deviations(tapes, sample, error * len(sample) / freedom)
    for (row, field), deviation in zip(np.argwhere(tapes.free).tolist(), deviations.tolist()):
        value = float(tapes.rows[row, field])
        size, deviation = abs(value), max(deviation, 1e-15 * abs(value))
        if (row, field) in refused or not 0 < deviation < size:
            continue
        precision = math.log(size / deviation) + (2.0 if field == EXPONENT else 0.0)
        offers = [
            (precision - exact.cost - ((exact.value - size) / deviation) ** 2 / 2, exact.value)
            for exact in exact_between(size - 3 * deviation, size + 3 * deviation)[:20]
            if field == COEFFICIENT or not (exact.pi_power or exact.root)
        ]
        digits = max(int(precision / math.log(10)) - 6, 1)
        decimal = float(f"{size:.{digits}g}")  # 12.7 for 12.699999999, where six more digits bear it out
        if abs(decimal - size) < 3 * deviation and precision > 16:
            offers.append((_EVIDENCE + 0.1, decimal))
        evidence, exact_value = max(offers, default=(0.0, 0.0))
        if evidence > _EVIDENCE:
            found.append((evidence, (row, field), math.copysign(exact_value, value)))
    return [(slot, value) for _, slot, value in sorted(found, reverse=True)]
