"""First fillings of a template's holes: polynomials, fitted together with the named constants from many starts."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..grammar.algebra import ONE, add, multiply, scale, variable
from ..grammar.expression import lower
from ..grammar.intervals import ANYTHING, Box
from ..grammar.operators import Array
from ..grammar.outline import Outline
from ..grammar.program import Program
from ..grammar.template import Template
from ..numeric.starts import Curve, descend, least_squares_fits, linear_constants
from .encoding import Encoding

_HIGHEST_DEGREE, _MOST_TERMS = 4, 15
_ROWS, _STEPS = 300, 25
# Constants and straight lines are fitted from many starts. Higher degrees go on from the best fit so far.
_RACED_DEGREES = (0, 1)

Powers = tuple[int, tuple[int, ...]]  # a hole, and the arguments that are multiplied in one of its terms


def _terms(outline: Outline, degree: int) -> list[Powers]:
    terms = []
    for index, hole in enumerate(outline.holes):
        own = [
            each for order in range(degree + 1) for each in combinations_with_replacement(range(len(hole[1])), order)
        ]
        terms += [(index, each) for each in own[:_MOST_TERMS]]
    return terms


def _bodies(outline: Outline, terms: Sequence[Powers], values: Sequence[float] | None = None) -> list[Program]:
    """Without `values`, each term's coefficient is a variable that follows the hole's arguments."""
    bodies: list[list[Program]] = [[] for _ in outline.holes]
    for index, (hole, powers) in enumerate(terms):
        factor = variable(len(outline.holes[hole].arguments) + index) if values is None else scale(ONE, values[index])
        bodies[hole].append(multiply([factor, *map(variable, powers)]))
    return list(map(add, bodies))


@np.errstate(all="ignore")
def first_fillings(
    encoding: Encoding, X: Array, y: Array, weights: Array, box: Box, most_constants: int
) -> list[Program]:
    """Packed programs by rising degree, each fitting better than the last. With none, the template has no value."""
    outline, fillings = encoding.outline, list[Program]()
    best, error = dict[object, float](), np.inf
    for degree in range(_HIGHEST_DEGREE + 1 if outline.holes else 1):
        terms = _terms(outline, degree)
        keys, further = [*outline.constants, *terms], [f"\0c{index}" for index in range(len(terms))]
        if fillings and len(keys) > most_constants:
            break
        whole = outline.filled(_bodies(outline, terms), further=further)[0]
        template = Template(lower(whole, (*box, *[ANYTHING] * len(keys))), (*outline.constants, *further))
        curve = Curve(template, X[:_ROWS], y[:_ROWS], weights[:_ROWS])
        fits = least_squares_fits(curve, {})[:1] if degree in _RACED_DEGREES else []
        if best:
            start = np.array([[best.get(key, 0.0) for key in keys]])
            fits.append(descend(curve, start, _STEPS, linear_constants(curve, start + 1e-3, list(range(len(keys)))))[0])
        if fits and curve.errors(fit := min(fits, key=curve.errors)) < error:
            best, error, count = dict(zip(keys, fit.tolist())), float(curve.errors(fit)), len(outline.constants)
            # A constant of exactly 0 would vanish from the program.
            values = np.where(fit[:count] == 0, 1e-100, fit[:count]).tolist()
            fillings.append(encoding.packed(values, _bodies(outline, terms, fit[count:].tolist())))
    return fillings
