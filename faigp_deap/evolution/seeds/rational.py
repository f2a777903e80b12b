"""Polynomials and their ratios. y·Q = P is linear in the coefficients of both."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, multiply, power, scale, variable
from ...grammar.program import Program
from ..screening import beam_search, least_squares
from ..workshop import Workshop

_HIGHEST_DEGREE = 10


def polynomials(shop: Workshop) -> Iterator[Program]:
    """In each variable separately."""
    sample, columns = shop.sample, shop.problem.columns
    weights = sample.fitter.root_weights
    for degree in range(2, min(_HIGHEST_DEGREE // len(columns) + 1, len(sample) // (2 * len(columns))) + 1):
        powers = [(columns[0], 0), *((column, p) for column in columns for p in range(1, degree + 1))]
        with np.errstate(all="ignore"):
            rows = np.array([sample.fitter.columns[column] ** p for column, p in powers]) * weights
        yield add(map(scale, [variable(*each) for each in powers], least_squares(rows, sample.y * weights).tolist()))


def ratios_in_one_variable(shop: Workshop) -> Iterator[Program]:
    if len(shop.problem.columns) > 1:
        return
    sample, column = shop.sample, shop.problem.columns[0]
    with np.errstate(all="ignore"):
        rows = sample.fitter.columns[column] ** np.arange(7)[:, None]
    powers = [variable(column, p) for p in range(7)]
    for below in range(1, 5):
        for above in range(max(below - 2, 0), min(below + 3, 6, len(sample) * 3 // 5 - below - 1) + 1):
            weights = sample.fitter.root_weights
            for _ in range(3):  # each pass divides out the last denominator, which the linear form multiplies in
                with np.errstate(all="ignore"):
                    system = np.vstack([rows[: above + 1], -sample.y * rows[1 : below + 1]]) * weights
                    solution = least_squares(system, sample.y * weights)
                    weights = sample.fitter.root_weights / np.abs(1 + solution[above + 1 :] @ rows[1 : below + 1])
            numerator = add(map(scale, powers, solution[: above + 1].tolist()))
            denominator = add([ONE, *map(scale, powers[1:], solution[above + 1 :].tolist())])
            yield multiply([numerator, power(denominator, -1)])


def sparse_ratio(shop: Workshop) -> Iterator[Program]:
    """y^q·(1 + a few terms) = a few terms, for q of 1 or 2."""
    sample, rng = shop.sample, shop.rng
    terms = shop.library.monomials if rng.random() < 0.6 else shop.library.everything
    root = 0.5 if shop.real_exponents and rng.random() < 0.2 else 1
    y = sample.y ** (1 / root)
    weights = sample.fitter.root_weights / (1 if root == 1 else np.abs(sample.y) + np.median(np.abs(sample.y)) + 1e-300)
    # Only monomials go below the line, and not the constant, which would explain y by itself.
    monomials = shop.library.monomials
    columns = np.vstack([terms.values, -y * monomials.values[1:]]) * weights
    costs = np.append(terms.costs, monomials.costs[1:] + 0.5)
    steps = min(6, len(y) // 3)
    for subset in beam_search(columns, costs, y * weights, columns[:0], steps, 10, rng.choice((0.1, 0.3))):
        picks = list(zip(subset, least_squares(columns[subset], y * weights).tolist()))
        above = add([terms.term(index, c) for index, c in picks if index < len(terms)])
        below = add([ONE, *(monomials.term(index - len(terms) + 1, c) for index, c in picks if index >= len(terms))])
        yield power(multiply([above, power(below, -1)]), root, signless=True)
