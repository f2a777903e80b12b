"""Finds out whether y is a power law times some function of a single compound variable.

If y = m·g(u), then in the order of u the differences of log|y| between neighbours are those of log m, whatever
g is. So each u is tested by one small regression, and a hit turns the table into a curve.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from ..builtin.losses import mae, mse
from ..extension.components import Loss
from ..grammar.algebra import add, build, multiply, scale, variable
from ..grammar.editing import rewrite
from ..grammar.generation import Sampler
from ..grammar.operators import AFFINE, VARIABLE, Array
from ..grammar.program import Program
from ..numeric.tape import Tapes
from .compounds import combinations, differences, monomial, monomials
from .problem import Problem
from .sample import Sample

_ROWS = 400
_SIGN_PATTERNS = 400
# A compound has to leave less than this share of what a typical one leaves.
_CONVINCING = 0.25
_CONTENDERS = 12
_MOST_SIGN_CHANGES = 0.3


class Ridge(NamedTuple):
    outside: Program
    compound: Program
    curve: Problem

    def lift(self, program: Program) -> Program:
        """A formula for the curve as one for the table."""

        def substitute(part: Program) -> Program:
            if part.kind != VARIABLE:
                return part
            return build(part.coefficient, AFFINE, [self.compound], part.exponent, signless=True)

        return multiply([self.outside, rewrite(program, substitute, signless=True)], signless=True)


def _compounds(problem: Problem, rng: Random) -> list[Program]:
    columns = problem.columns
    sampler = Sampler(columns, (), {1: 1.0}, problem.prior)
    costed = monomials(sampler, rng, False, 120) + differences(columns, rng, 30) + combinations(sampler, rng, 60)
    if 3 ** len(columns) <= 2 * _SIGN_PATTERNS:
        patterns = list(itertools.product((1, 0, -1), repeat=len(columns)))[: 3 ** len(columns) // 2]
    else:
        patterns = [tuple(rng.choice((1, 0, 0, -1)) for _ in columns) for _ in range(_SIGN_PATTERNS)]
    programs = [monomial(list(zip(columns, pattern))) for pattern in patterns] + [program for program, _ in costed]
    pairs = itertools.combinations(columns[:6], 2)
    gaps = [add([variable(a), scale(variable(b), -1)]) for a, b in pairs]
    programs += [multiply([gap, variable(column, p)]) for gap in gaps for column in columns[:6] for p in (1, -1)]
    return [program for program in dict.fromkeys(programs) if program.variables()]


def _misfits(values: Array, logs: Array, target: Array, variances: Array) -> tuple[Array, Array]:
    """For each row of `values` as u: what the regression of differences leaves, and its exponents."""
    order = np.argsort(values, axis=1, kind="stable")
    weights = (variances[order[:, 1:]] + variances[order[:, :-1]]) ** -0.5
    steps = np.diff(np.column_stack([logs.T, target])[order], axis=1) * weights[..., None]
    gram = steps.transpose(0, 2, 1) @ steps
    # The exponents along u itself are open, and the ridge term settles them near 0.
    ridge = 1e-3 * np.trace(gram[:, :-1, :-1], axis1=1, axis2=2)[:, None, None] / len(logs) + 1e-300
    exponents = np.linalg.solve(gram[:, :-1, :-1] + ridge * np.eye(len(logs)), gram[:, :-1, -1:])
    left = np.abs(steps[..., -1] - (steps[..., :-1] @ exponents)[..., 0])
    return left.mean(axis=1) ** 2, exponents[..., 0]


def find_ridge(problem: Problem, noise: int, rng: Random) -> Ridge | None:
    if not (1 < len(problem.columns) <= 12 and len(problem.y) >= 40 and problem.is_least_squares):
        return None
    sample = Sample(problem, slice(_ROWS), noise)
    columns = [column for column in problem.columns if np.isfinite(sample.fitter.log_columns[column]).all()]
    compounds = _compounds(problem, rng)
    values = sample.fitter.predict(Tapes.of(compounds))
    sizes = np.abs(sample.y) + 1e-3 * np.median(np.abs(sample.y))
    if not (columns and sizes.all()):
        return None
    variances = 1 / (sample.weights * sizes**2)
    variances = np.maximum(variances, np.median(variances))
    misfits, exponents = _misfits(values, sample.fitter.log_columns[columns], np.log(sizes), variances)
    misfits[~(np.isfinite(values).all(axis=1) & np.isfinite(misfits))] = np.inf
    ranked = np.argsort(misfits * 1.03 ** np.array([compound.size for compound in compounds]), kind="stable")
    for best in ranked[:_CONTENDERS].tolist():
        if misfits[best] < _CONVINCING * np.median(misfits):
            outside = _simplest_outside(columns, exponents[best], compounds[best], rng)
            # Logarithms are blind to signs, so they take u² for u where g is odd.
            signs = np.sign(sample.y * outside.evaluate(sample.X))[np.argsort(values[best], kind="stable")]
            if np.mean(signs[1:] * signs[:-1] < 0) < _MOST_SIGN_CHANGES:
                return _ridge(problem, noise, outside, compounds[best])
    return None


def _ridge(problem: Problem, noise: int, outside: Program, compound: Program) -> Ridge | None:
    u, factor = compound.evaluate(problem.X[:2000]), outside.evaluate(problem.X[:2000])
    y = problem.y[:2000] / factor
    weights = problem.weights[:2000] * problem.noise_weights(noise, problem.y[:2000])
    is_square = problem.is_least_squares or problem.ignores_scale
    weights *= factor**2 if is_square else np.abs(factor)
    if not (np.isfinite(u.sum() + y @ y + weights.sum()) and np.ptp(y) > 0):
        return None
    prior = {label: weight for label, weight in problem.prior.items() if not label.startswith("#")}
    changes = {
        "columns": (0,),
        "box": ((u.min(), u.max()),),
        "prior": prior,
        "guesses": (),
        # The user's components are promised the user's table. They judge what is lifted back to it.
        "loss": Loss("mse", mse) if is_square else Loss("mae", mae),
        "regularizers": (),
        "binding": (),
        "proportional_noise": False,
    }
    return Ridge(outside, compound, replace(problem, X=u[:, None], y=y, weights=weights, **changes))  # type: ignore[arg-type]


def _simplest_outside(columns: list[int], exponents: Array, compound: Program, rng: Random) -> Program:
    """Any power of u may move between m and g: take one that leaves m with few, whole exponents."""
    direction = np.zeros(len(columns))
    if all(part.kind == VARIABLE for part in list(compound.nodes())[compound.kind != VARIABLE :]):
        for part in compound.nodes():
            if part.kind == VARIABLE and part.operands[0] in columns and compound.operator.name != "sum":
                direction[columns.index(part.operands[0])] = part.exponent
    options = [exponents] + [exponents - exponents[i] / direction[i] * direction for i in np.flatnonzero(direction)]
    chosen = min(options, key=lambda p: (np.abs(p) + 6 * np.abs(p - np.round(p))).sum() + 1.5 * rng.random())
    return monomial([(column, round(2 * p) / 2) for column, p in zip(columns, np.clip(chosen, -8, 8).tolist())])
