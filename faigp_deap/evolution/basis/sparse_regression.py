"""Sparse regression on a library of terms: finding the one term, or the few terms, that best explain a target."""

from __future__ import annotations

import math

import numpy as np

from ...grammar.operators import Array
from ...numeric.compiled.projection import INDEPENDENT, orthonormal, unexplained
from .terms import Terms


def best_terms(
    terms: Terms, gradient: Array, span: Array, target: Array, count: int, parsimony: float
) -> list[tuple[int, float]]:
    """Find the `count` terms g for which gradient·g best explains the target, given the regressors in `span`.

    Return their indices and coefficients, the best first. Each unit of a term's cost has to lower the logarithm of the
    residual sum of squares by `parsimony`.
    """
    picks = best_products(gradient[None], np.zeros(1), terms, span, target, count, parsimony)
    return [(index, coefficient) for _, index, coefficient in picks]


def best_products(
    multipliers: Array, costs: Array, terms: Terms, span: Array, target: Array, count: int, parsimony: float
) -> list[tuple[int, int, float]]:
    """Find the `count` products of a row of `multipliers` and a term that best explain the target, given `span`.

    Return the row, the term's index and the coefficient of each, the best first. `costs` are those of the multipliers.
    Each unit of cost has to lower the logarithm of the residual sum of squares by `parsimony`.
    """
    if not 0 < target @ target < np.inf:
        return []
    basis = orthonormal(span)
    target = target - (basis @ target) @ basis
    screened = [unexplained(terms.columns, gradient, basis, target) for gradient in multipliers]
    penalties = terms.penalty_factors(parsimony)
    scores = np.concatenate(
        [left * (penalties * math.exp(parsimony * cost)) for (left, _), cost in zip(screened, costs)]
    )
    best = np.argpartition(scores, count)[:count] if len(scores) > count else np.arange(len(scores))
    ranked = best[np.argsort(scores[best], kind="stable")].tolist()
    pairs = [divmod(index, len(terms)) for index in ranked if scores[index] < np.inf]
    return [(first, second, float(screened[first][1][second])) for first, second in pairs]


def beam_search(
    columns: Array, costs: Array, target: Array, span: Array, steps: int, width: int, parsimony: float
) -> list[list[int]]:
    """Choose small subsets of the rows of `columns` to explain the target, by forward selection with a beam.

    The regressors in `span` are always included. Each of the `steps` adds one row to a subset, and keeps the `width`
    best subsets. A subset is scored by the logarithm of its residual sum of squares plus `parsimony` times its cost.
    Return the two best subsets of each size, as lists of indices.
    """
    with np.errstate(all="ignore"):
        whole = np.einsum("ij,ij->i", columns, columns)
        basis = orthonormal(span)
        columns = columns - (columns @ basis.T) @ basis
        residuals = (target - (basis @ target) @ basis)[None]
        outside = np.einsum("ij,ij->i", columns, columns)[None]
        bases = np.empty((1, 0, len(target)))
        subsets: list[tuple[int, ...]] = [()]
        spent = np.zeros(1)
        found: list[list[int]] = []
        floor = 1e-24 * float(target @ target)
        for _ in range(steps):
            squares = np.einsum("ij,ij->i", residuals, residuals)[:, None]
            if not floor < squares[0, 0] < np.inf:
                break
            left = np.maximum(squares - (residuals @ columns.T) ** 2 / outside, 1e-11 * squares)
            scores = np.where(
                outside > INDEPENDENT * whole, np.log(left) + parsimony * (spent[:, None] + costs), np.inf
            )
            origins, picks, subsets = _distinct_best(scores, subsets, width)
            if not subsets:
                break
            bases = bases[origins]
            fresh = columns[picks]
            for _ in range(2):
                fresh = fresh - np.einsum("bk,bkn->bn", np.einsum("bkn,bn->bk", bases, fresh), bases)
            fresh /= np.linalg.norm(fresh, axis=1, keepdims=True)
            bases = np.concatenate([bases, fresh[:, None]], axis=1)
            residuals = residuals[origins]
            residuals = residuals - fresh * np.einsum("bn,bn->b", fresh, residuals)[:, None]
            outside = outside[origins] - (fresh @ columns.T) ** 2
            spent = spent[origins] + costs[picks]
            found += [list(subset) for subset in subsets[:2]]
    return found


def _distinct_best(
    scores: Array, subsets: list[tuple[int, ...]], width: int
) -> tuple[list[int], list[int], list[tuple[int, ...]]]:
    """Pick the `width` best distinct extensions, where `scores[i, j]` is the score of adding term j to subset i.

    Return the i of each, the j of each, and the extended subsets.
    """
    flat = scores.ravel()
    best = np.argpartition(flat, 3 * width)[: 3 * width] if len(flat) > 3 * width else np.arange(len(flat))
    chosen: dict[tuple[int, ...], tuple[int, int]] = {}
    for position in best[np.argsort(flat[best], kind="stable")].tolist():
        origin, pick = divmod(position, scores.shape[1])
        if flat[position] < np.inf and len(chosen) < width:
            chosen.setdefault(tuple(sorted((*subsets[origin], pick))), (origin, pick))
    return [origin for origin, _ in chosen.values()], [pick for _, pick in chosen.values()], list(chosen)


def backward_elimination(columns: Array, target: Array, tolerable: float) -> list[int] | None:
    """Drop rows of `columns` one at a time, as long as the rest explain the target to a `tolerable` sum of squares.

    Return the indices that are left, or None if all rows together do not explain it so well. Unlike forward selection,
    this finds terms that nearly cancel, of which none explains much by itself.
    """

    def left_by(subset: list[int]) -> float:
        residuals = target - least_squares(columns[subset], target) @ columns[subset]
        return float(residuals @ residuals)

    kept = list(range(len(columns)))
    if not left_by(kept) <= tolerable:
        return None
    while len(kept) > 1:
        # Dropping a row raises the sum of squares by its squared coefficient over that coefficient's variance.
        inverse = np.linalg.pinv(columns[kept].T, rcond=1e-13)
        weakest = int(np.argmin((inverse @ target) ** 2 / (np.sum(inverse**2, axis=1) + 1e-300)))
        if not left_by(fewer := kept[:weakest] + kept[weakest + 1 :]) <= tolerable:
            break
        kept = fewer
    return kept


def least_squares(rows: Array, target: Array) -> Array:
    """Regress the target on `rows`, and return the coefficients.

    A coefficient whose contribution is only a rounding error is set to 0. All are 0 if any value is not finite.
    """
    with np.errstate(all="ignore"):
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-300
        if not np.isfinite(norms.sum() + target @ target):
            return np.zeros(len(rows))
        solution = np.linalg.lstsq((rows / norms[:, None]).T, target, rcond=1e-13)[0]
    return np.where(np.abs(solution) > 1e-9 * np.linalg.norm(target), solution / norms, 0.0)
