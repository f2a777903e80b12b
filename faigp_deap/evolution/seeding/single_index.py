"""A seeder for single-index models, y = m·g(u), where m is a power law and u is one compound of the variables.

When the rows are sorted by u, neighbours have nearly the same g(u). Their differences in log|y| are then those of log
m, whatever g is. So each candidate u is tested by one small regression on those differences. If one passes, g is found
by a search in a single variable.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from random import Random

import numpy as np

from ...grammar.algebra import add, multiply, scale, variable
from ...grammar.generation import Sampler
from ...grammar.operators import VARIABLE, Array
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ...task.base import Task
from ...task.space.search_space import SearchSpace
from ..basis.compounds import combinations, differences, monomial, monomials
from ..context import SearchContext, Setup

# The seeder needs at least this many rows. With fewer, neighbouring rows are too far apart in u.
_FEWEST_ROWS = 40
_MONOMIALS = 120  # how many monomials are tested as u
_DIFFERENCES = 30  # how many pairs of columns are tested as a sum and as a difference
_COMBINATIONS = 60  # how many longer compounds are tested
_SIGN_PATTERNS = 400  # how many products with exponents of -1, 0 and 1 are tested
_COLUMNS_IN_GAPS = 6  # how many columns are combined in all ways as (x - y)·z and (x - y)/z
_PARSIMONY = 1.03  # a candidate u's error is multiplied by this for each unit of its size, so simple ones win ties
_CONVINCING = 0.25  # a candidate for u passes if its error is below this fraction of the median over all candidates
# The function g in y = m·g(u) is always searched for if the rows deviate from a smooth g by less than this fraction of
# the typical |y|. The deviation is measured from straight lines between rows, so g's curvature alone can cause that
# much.
_SMOOTH = 1e-3
# Unless a model y = m·g(u) fits almost exactly, g is searched for only if the rows' median deviation from a smooth g is
# below this multiple of the best formula's median absolute residual. If both are pure noise, the ratio is about 1.25.
_SCATTER_OF_A_RIVAL = 1.7
_CONTENDERS = 12  # how many of the best candidates for u are checked further
_MOST_SIGN_CHANGES = 0.3  # the largest share of neighbouring rows between which g may change its sign
_MOST_COMPLEX_CURVE = 11  # the greatest complexity of a parent in the search for g
_GENERATIONS = 10  # the number of generations in the search for g, which is one epoch
# A choice of m costs this much for each unit by which one of its exponents differs from a whole number.
_COST_OF_A_FRACTION = 6
_LUCK = 1.5  # a random amount up to this is added to the cost of each choice of m, so that calls differ
_LARGEST_EXPONENT = 8  # the exponents of m are clipped to this size


def single_index(context: SearchContext) -> Iterator[Program]:
    """Propose formulas y = m·g(u), where m is a power law and u is a combination of the variables, such as x·y/z.

    First m and u are found. Then a small search finds g, on a table with u as its only column and y/m as its target.
    """
    setup = context.setup
    if not (setup.may_recurse and context.is_narrow and len(setup.table) >= _FEWEST_ROWS):
        return
    found = find_index(context.many_rows, context.space, context.rng)
    if found and _may_beat_the_leaders(*found, context) and (curve := setup.table.reduced(*found)):
        outside, compound = found
        sample = curve.head(len(setup.task))
        inside = Setup(sample, curve, curve.space, context.rng, (), _MOST_COMPLEX_CURVE)
        for program in context.subsearch(inside, _GENERATIONS):
            yield multiply([outside, substituted(program, {0: compound})], signless=True)


def _may_beat_the_leaders(outside: Program, compound: Program, context: SearchContext) -> bool:
    """Return whether y = outside·g(compound), for some smooth g, could fit about as well as the best formulas so far.

    The rows are sorted by the compound u. The error of the best g is estimated from how far each row lies from the
    straight line through its two neighbours. The check is needed because a sum with one dominant term also looks like a
    function of one compound, with its other terms passing for noise.
    """
    task = context.many_rows
    response = task.view.response
    (factor, u) = task.values([outside, compound])
    order = np.argsort(u, kind="stable")
    u = u[order]
    g = (response / factor)[order]
    between = g[:-2] + (g[2:] - g[:-2]) * np.nan_to_num((u[1:-1] - u[:-2]) / (u[2:] - u[:-2]))
    scatter = np.median(np.abs((g[1:-1] - between) * factor[order][1:-1]))
    if not context.leaders or scatter < _SMOOTH * np.median(np.abs(response)):
        return True
    return bool(scatter < _SCATTER_OF_A_RIVAL * np.median(np.abs(task.values(context.leaders) - response), 1).min())


def _compounds(space: SearchSpace, rng: Random) -> list[Program]:
    """List combinations of the variables, such as x·y/z and (x - y)/z, to try as u in the model y = m·g(u)."""
    columns = space.columns
    sampler = Sampler(columns, (), {1: 1.0}, space.prior)
    costed = monomials(sampler, rng, False, _MONOMIALS)
    costed += differences(columns, rng, _DIFFERENCES) + combinations(sampler, rng, _COMBINATIONS)
    if 3 ** len(columns) <= 2 * _SIGN_PATTERNS:
        patterns = list(itertools.product((1, 0, -1), repeat=len(columns)))[: 3 ** len(columns) // 2]
    else:
        patterns = [tuple(rng.choice((1, 0, 0, -1)) for _ in columns) for _ in range(_SIGN_PATTERNS)]
    programs = [monomial(list(zip(columns, pattern))) for pattern in patterns] + [program for program, _ in costed]
    first = columns[:_COLUMNS_IN_GAPS]
    gaps = [add([variable(a), scale(variable(b), -1)]) for a, b in itertools.combinations(first, 2)]
    programs += [multiply([gap, variable(column, p)]) for gap in gaps for column in first for p in (1, -1)]
    return [program for program in dict.fromkeys(programs) if program.variables()]


def _errors(values: Array, logs: Array, target: Array, variances: Array) -> tuple[Array, Array]:
    """Test each row of `values` as u in the model y = m·g(u), where m is a power law and g is any smooth function.

    `target` is log|y|, and `logs` has the logarithms of the columns. When the data is sorted by u, g nearly cancels in
    the differences between neighbours. So the differences of `target` are regressed on those of `logs`. For each u,
    return the square of the mean absolute residual, and the slopes, which are the exponents of m.
    """
    order = np.argsort(values, axis=1, kind="stable")
    weights = (variances[order[:, 1:]] + variances[order[:, :-1]]) ** -0.5
    steps = np.diff(np.column_stack([logs.T, target])[order], axis=1) * weights[..., None]
    gram = steps.transpose(0, 2, 1) @ steps
    # A power of u could belong to m or to g, so it is not identifiable. The ridge term keeps it near 0.
    ridge = 1e-3 * np.trace(gram[:, :-1, :-1], axis1=1, axis2=2)[:, None, None] / len(logs) + 1e-300
    exponents = np.linalg.solve(gram[:, :-1, :-1] + ridge * np.eye(len(logs)), gram[:, :-1, -1:])
    left = np.abs(steps[..., -1] - (steps[..., :-1] @ exponents)[..., 0])
    return left.mean(axis=1) ** 2, exponents[..., 0]


def find_index(task: Task, space: SearchSpace, rng: Random) -> tuple[Program, Program] | None:
    """Return the power law m and the compound u if the table has the form m·g(u), and None otherwise."""
    view = task.view
    columns = [column for column in space.columns if np.isfinite(view.log_columns[column]).all()]
    compounds = _compounds(space, rng)
    values = task.values(compounds)
    sizes = np.abs(view.response) + 1e-3 * np.median(np.abs(view.response))
    if not (columns and sizes.all()):
        return None
    variances = (view.root_weights * sizes) ** -2
    variances = np.maximum(variances, np.median(variances))
    errors, exponents = _errors(values, view.log_columns[columns], np.log(sizes), variances)
    errors[~(np.isfinite(values).all(axis=1) & np.isfinite(errors))] = np.inf
    ranked = np.argsort(errors * _PARSIMONY ** np.array([compound.size for compound in compounds]), kind="stable")
    for best in ranked[:_CONTENDERS].tolist():
        if errors[best] < _CONVINCING * np.median(errors):
            outside = _simplest_outside(columns, exponents[best], compounds[best], rng)
            # The test on logarithms ignores signs, so it also passes u² when g is odd in u. The signs then look random.
            signs = np.sign(view.response * task.values([outside])[0])[np.argsort(values[best], kind="stable")]
            if np.mean(signs[1:] * signs[:-1] < 0) < _MOST_SIGN_CHANGES:
                return outside, compounds[best]
    return None


def _simplest_outside(columns: list[int], exponents: Array, compound: Program, rng: Random) -> Program:
    """Return the simplest power law m for the model y = m·g(u), where u is `compound`.

    Any power of u can be moved between m and g. So the power law with these `exponents` is multiplied by the power of u
    that brings its exponents closest to small whole numbers.
    """
    direction = np.zeros(len(columns))
    if all(part.kind == VARIABLE for part in list(compound.nodes())[compound.kind != VARIABLE :]):
        for part in compound.nodes():
            if part.kind == VARIABLE and part.operands[0] in columns and compound.operator.name != "sum":
                direction[columns.index(part.operands[0])] = part.exponent
    options = [exponents] + [exponents - exponents[i] / direction[i] * direction for i in np.flatnonzero(direction)]
    costs = [(np.abs(p) + _COST_OF_A_FRACTION * np.abs(p - np.round(p))).sum() + _LUCK * rng.random() for p in options]
    chosen = np.clip(options[int(np.argmin(costs))], -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return monomial([(column, round(2 * p) / 2) for column, p in zip(columns, chosen.tolist())])
