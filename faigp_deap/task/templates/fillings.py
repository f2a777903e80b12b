"""First guesses for a template's holes (unknown functions): polynomials, fitted together with its named constants."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ...grammar.algebra import ONE, add, constant, multiply, scale, variable
from ...grammar.intervals import ANYTHING
from ...grammar.program import Program
from ...grammar.written.lowering import lower
from ...grammar.written.parametric import ParametricExpression
from ...numeric.curves.multistart import race
from ...numeric.fitter import CAREFUL, FINAL
from ...numeric.tape import Tapes
from ..base import Task
from ..diagnostics import most_inexact_parameters
from ..solvers.curves import curve_of
from .encoding import NEARLY_ZERO, Encoding

# A hole is first filled with polynomials up to this degree.
_HIGHEST_DEGREE = 4
# The polynomial in one hole has at most this many terms.
_MOST_TERMS = 15
# Those polynomials are fitted on at most this many rows.
_ROWS = 3000
# A new term starts at this fraction of its hole's largest value, so that adding it leaves the fit as it was.
_FAINT = 1e-9


@np.errstate(all="ignore")
def straight_filling(encoding: Encoding, task: Task) -> Program | None:
    """Fit the template with each unknown function (hole) linear in its arguments, as in c0 + c1·x1 + c2·x2.

    The result is in the packed form that the search stores, or is None if no start is finite on every row.
    """
    template = encoding.template
    counts = [1 + len(hole.arguments) for hole in template.holes]
    firsts = np.cumsum([0, *counts]).tolist()
    further = [f"\0c{index}" for index in range(sum(counts))]

    def lines(coefficient: Callable[[int, int], Program]) -> list[Program]:
        """Build for each unknown function a formula that is linear in its arguments, such as c0 + c1·x1 + c2·x2.

        `coefficient(n, k)` supplies each c. Here n is the function's number of arguments, and k is the index of that c
        among the coefficients of all the functions.
        """
        terms = ([ONE, *map(variable, range(count - 1))] for count in counts)
        return [
            add(multiply([coefficient(len(own) - 1, first + index), term]) for index, term in enumerate(own))
            for first, own in zip(firsts, terms)
        ]

    whole = template.filled(lines(lambda arguments, place: variable(arguments + place)), further=further)[0]
    names = *template.constants, *further
    expression = lower(whole, (*task.space.box, *[ANYTHING] * len(names)))
    bounds = (*encoding.bounds, *[ANYTHING] * len(further)) if encoding.layout.bounds else ()
    curve = curve_of(ParametricExpression(expression, names, bounds), task.X, task.noise_model).sampled()
    starts = race(curve, encoding.layout.starts)
    if not curve.errors(starts).min() < np.inf:
        return None
    best = starts[curve.errors(starts).argmin()]
    values = np.where(best == 0, NEARLY_ZERO, best).tolist()
    count = len(template.constants)
    return encoding.packed(values[:count], lines(lambda _, place: constant(values[count + place])))


@np.errstate(all="ignore")
def polynomial_fillings(task: Task, straight: Program) -> list[Program]:
    """Fill the holes with polynomials of rising degree, each fitted from the one before, and keep the valid ones."""
    assert task.space.encoding
    encoding = task.space.encoding
    sample = task.head(_ROWS)
    fillings = list[Program]()
    program = straight
    for degree in range(1, _HIGHEST_DEGREE + 1):
        values, bodies = encoding.unpacked(program)
        for index, marker in enumerate(encoding.markers[len(values) : -1] if degree > 1 else ()):
            count = len(encoding.template.holes[index].arguments)
            powers = list(combinations_with_replacement(range(count), degree))
            U = sample.X[:, marker + 1 : marker + 1 + count]
            terms = [multiply(map(variable, each)) for each in powers]
            if comb(count + degree, degree) <= _MOST_TERMS:
                size = _FAINT * np.abs(bodies[index].evaluate(U)).max()
                bodies[index] = add(
                    [bodies[index], *(scale(t, size / (np.abs(t.evaluate(U)).max() or 1)) for t in terms)]
                )
        tapes = Tapes.of([program := encoding.packed(values, bodies)])
        if fillings and tapes.free.sum() > most_inexact_parameters(task):
            break
        if sample.fit(tapes, FINAL if degree == 1 else CAREFUL).errors[0] < np.inf:
            fillings.append(program := tapes.program(0, program))
    return fillings
