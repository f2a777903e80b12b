"""First fillings of a template's holes: polynomials, fitted together with the named constants from many starts."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ...grammar.algebra import ONE, add, constant, multiply, scale, variable
from ...grammar.intervals import ANYTHING, Box
from ...grammar.operators import Array
from ...grammar.program import Program
from ...grammar.written.lowering import lower
from ...grammar.written.parametric import ParametricExpression
from ...numeric.fitter import CAREFUL, FINAL
from ...numeric.starts import Curve, race
from ...numeric.tape import Tapes
from .encoding import Encoding
from .holes import TemplateTask

_HIGHEST_DEGREE, _MOST_TERMS = 4, 15
_ROWS = 3000
# A new term starts at this share of its hole's values, and a constant no nearer to 0, where it would vanish.
_FAINT, _TINY = 1e-9, 1e-100


@np.errstate(all="ignore")
def straight_filling(encoding: Encoding, X: Array, y: Array, weights: Array, box: Box) -> Program | None:
    """The packed program with a straight line in each hole, unless the template then has no finite value."""
    template = encoding.template
    counts = [1 + len(hole.arguments) for hole in template.holes]
    firsts, further = np.cumsum([0, *counts]).tolist(), [f"\0c{index}" for index in range(sum(counts))]

    def lines(coefficient: Callable[[int, int], Program]) -> list[Program]:
        """`coefficient` is given the number of the hole's arguments, and the place of a term among all."""
        terms = ([ONE, *map(variable, range(count - 1))] for count in counts)
        return [
            add(multiply([coefficient(len(own) - 1, first + index), term]) for index, term in enumerate(own))
            for first, own in zip(firsts, terms)
        ]

    whole = template.filled(lines(lambda arguments, place: variable(arguments + place)), further=further)[0]
    names = *template.constants, *further
    curve = Curve(ParametricExpression(lower(whole, (*box, *[ANYTHING] * len(names))), names), X, y, weights).sampled()
    starts = race(curve, {})
    if not curve.errors(starts).min() < np.inf:
        return None
    best = starts[curve.errors(starts).argmin()]
    values, count = np.where(best == 0, _TINY, best).tolist(), len(template.constants)
    return encoding.packed(values[:count], lines(lambda _, place: constant(values[count + place])))


@np.errstate(all="ignore")
def polynomial_fillings(task: TemplateTask, straight: Program) -> list[Program]:
    """Fillings of rising degree that are valid in this task. Each is fitted from the one before."""
    encoding, sample, fillings, program = task.encoding, task.head(_ROWS), list[Program](), straight
    for degree in range(1, _HIGHEST_DEGREE + 1 if encoding.template.holes else 2):
        values, bodies = encoding.unpacked(program)
        for index, marker in enumerate(encoding.markers[len(values) : -1] if degree > 1 else ()):
            count = len(encoding.template.holes[index].arguments)
            powers = list(combinations_with_replacement(range(count), degree))
            U, terms = sample.X[:, marker + 1 : marker + 1 + count], [multiply(map(variable, each)) for each in powers]
            if comb(count + degree, degree) <= _MOST_TERMS:
                size = _FAINT * np.abs(bodies[index].evaluate(U)).max()
                bodies[index] = add(
                    [bodies[index], *(scale(t, size / (np.abs(t.evaluate(U)).max() or 1)) for t in terms)]
                )
        tapes = Tapes.of([program := encoding.packed(values, bodies)])
        if fillings and tapes.free.sum() > task.most_inexact_parameters:
            break
        if sample.fit(tapes, FINAL if degree == 1 else CAREFUL).errors[0] < np.inf:
            fillings.append(program := tapes.program(0, program))
    return fillings
