"""Snapping: replaces a fitted constant by an exact number, such as 0.4998 by 1/2, if the data supports that."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ..grammar.algebra import build, with_coefficient
from ..grammar.editing import parts, replace
from ..grammar.operators import LOG
from ..grammar.program import Program
from ..model_selection.choice import TIED
from ..model_selection.exactness import Slot, exact_values, fix_scales
from ..model_selection.normalisation import unit_divisor
from ..numeric.fitter import FINAL
from ..numeric.tape import COEFFICIENT, EXPONENT, Tapes
from ..task.base import Task

# A constant is snapped only if the log odds that it is exact exceed this many nats. Exponents need less, since they are
# exact more often.
_EVIDENCE = {EXPONENT: 3.0, COEFFICIENT: 5.5}
# Replacing a fitted constant by an exact number may raise χ² by at most this. If that number is the true value, χ²
# rises by more in under 1% of cases.
_LARGEST_CHI2 = 7.0


def snapped(program: Program, task: Task, presumed: Collection[float] = ()) -> Program:
    """Replace each constant of a normalised, fitted program by an exact number where it can be, and refit the rest.

    `presumed` holds numbers that were already accepted as exact on other rows. A constant is snapped to one of those
    without further evidence, unless this task's rows refute it.
    """
    program = _with_unit_logarithms(program, task)
    tapes = Tapes.of([program])
    fix_scales(tapes, task.space.operators)
    error = float(task.fit(tapes, FINAL).errors[0])
    if not error < np.inf:
        return program
    freedom = max(len(task) - int(tapes.free.sum()), 1)
    # With few rows the noise is itself uncertain, so the limit is widened to about that of Student's t.
    tolerable = error * (1 + _LARGEST_CHI2 / freedom) ** (1 + 2 / freedom)
    refused: set[Slot] = set()
    if error > task.exact_error and task.space.is_usual(program):
        # The field's formulas show that these exponents take any value, so one that is near 1/2 is so by chance.
        refused = {(row, EXPONENT) for row in range(len(tapes.rows))}
    while proposals := _proposals(tapes, task, refused, presumed):
        for batch in (proposals, proposals[:1]) if error <= task.exact_error else (proposals[:1],):
            trial = tapes._replace(rows=tapes.rows.copy(), free=tapes.free.copy())
            for slot, value in batch:
                trial.rows[slot] = value
                trial.free[slot] = False
            trial_error = float(task.fit(trial, FINAL).errors[0])
            if trial_error <= tolerable:
                tapes = trial
                tolerable = tolerable * (1 + 1 / freedom)
                break
        else:
            refused.add(proposals[0][0])
    task.polish(tapes)
    return tapes.program(0, program)


def _with_unit_logarithms(program: Program, task: Task) -> Program:
    """Write log(a + b·x) as log(1 + c·x), wherever other constants can absorb the term log(a)."""
    if not any(part.kind == LOG for part in program.nodes()):
        return program
    error = task.fit(Tapes.of([program]), FINAL).errors[0]
    # If a logarithm's factor differs between groups, a shared constant absorbs log(a) only roughly. The constant a then
    # stays only if it improves the fit by more than the BIC charges for a constant.
    slack = TIED if task.space.group is None else math.log(len(task)) / len(task)
    for position in range(len(parts(program))):
        path, node = parts(program)[min(position, len(parts(program)) - 1)]
        if node.kind == LOG:
            divisor = abs(unit_divisor(node.operands, 0.5))
            terms = [with_coefficient(term, term.coefficient / divisor) for term in node.operands]
            trial = replace(program, path, build(node.coefficient, node.operator, terms, node.exponent))
            tapes = Tapes.of([trial])
            fix_scales(tapes, task.space.operators)
            if task.fit(tapes, FINAL).errors[0] <= error * (1 + slack):
                program = tapes.program(0, trial)
    return program


def _proposals(tapes: Tapes, task: Task, refused: set[Slot], presumed: Collection[float]) -> list[tuple[Slot, float]]:
    """List the replacements by exact numbers that are left to try, the likeliest first.

    Each is a pair: the constant's index in the formula's flat array `tapes.rows`, and the exact value.
    """
    offers = sorted(exact_values(tapes, task), reverse=True)
    likely = [(slot, value) for odds, slot, value in offers if odds > _EVIDENCE[slot[1]] or value in presumed]
    return [(slot, value) for slot, value in likely if slot not in refused]
