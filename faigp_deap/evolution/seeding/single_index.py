"""A single-index model: y as a power law times some function of one compound variable.

If y = m·g(u), then in the order of u the differences of log|y| between neighbours are those of log m, whatever
g is. So each u is tested by one small regression, and a hit turns the table into a curve.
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

_FEWEST_ROWS = 40
# How many compounds of each kind are tested.
_MONOMIALS, _DIFFERENCES, _COMBINATIONS, _SIGN_PATTERNS, _COLUMNS_IN_GAPS = 120, 30, 60, 400, 6
_PARSIMONY = 1.03  # the factor on a compound's misfit for each unit of its size
# A compound has to leave less than this share of what a typical one leaves.
_CONVINCING = 0.25
_SMOOTH = 1e-3  # a smaller share of the target may be the curve's own bending between rows
_SCATTER_OF_A_RIVAL = 1.7  # times a leader's typical residual; noise alone gives 1.25
_CONTENDERS = 12
_MOST_SIGN_CHANGES = 0.3
_MOST_COMPLEX_CURVE, _GENERATIONS = 11, 10  # of the search for g
# In choosing m: what an exponent's distance from a whole number costs, the most that chance adds, and a bound.
_COST_OF_A_FRACTION, _LUCK, _LARGEST_EXPONENT = 6, 1.5, 8


def single_index(context: SearchContext) -> Iterator[Program]:
    """Search for g in a table of one column, and give what is found as formulas for the whole table."""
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
    """Tell whether any g could do, by how far each row lies from the line through its two neighbours in u.

    Where one term of a sum dominates, it passes for a single index, and the other terms for scatter.
    """
    task = context.many_rows
    response, (factor, u) = task.view.response, task.values([outside, compound])
    order = np.argsort(u, kind="stable")
    u, g = u[order], (response / factor)[order]
    between = g[:-2] + (g[2:] - g[:-2]) * np.nan_to_num((u[1:-1] - u[:-2]) / (u[2:] - u[:-2]))
    scatter = np.median(np.abs((g[1:-1] - between) * factor[order][1:-1]))
    if not context.leaders or scatter < _SMOOTH * np.median(np.abs(response)):
        return True
    return bool(scatter < _SCATTER_OF_A_RIVAL * np.median(np.abs(task.values(context.leaders) - response), 1).min())


def _compounds(space: SearchSpace, rng: Random) -> list[Program]:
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


def find_index(task: Task, space: SearchSpace, rng: Random) -> tuple[Program, Program] | None:
    """The power law m and the compound u, if the table has that form."""
    view = task.view
    columns = [column for column in space.columns if np.isfinite(view.log_columns[column]).all()]
    compounds = _compounds(space, rng)
    values = task.values(compounds)
    sizes = np.abs(view.response) + 1e-3 * np.median(np.abs(view.response))
    if not (columns and sizes.all()):
        return None
    variances = (view.root_weights * sizes) ** -2
    variances = np.maximum(variances, np.median(variances))
    misfits, exponents = _misfits(values, view.log_columns[columns], np.log(sizes), variances)
    misfits[~(np.isfinite(values).all(axis=1) & np.isfinite(misfits))] = np.inf
    ranked = np.argsort(misfits * _PARSIMONY ** np.array([compound.size for compound in compounds]), kind="stable")
    for best in ranked[:_CONTENDERS].tolist():
        if misfits[best] < _CONVINCING * np.median(misfits):
            outside = _simplest_outside(columns, exponents[best], compounds[best], rng)
            # Logarithms are blind to signs, so they take u² for u where g is odd.
            signs = np.sign(view.response * task.values([outside])[0])[np.argsort(values[best], kind="stable")]
            if np.mean(signs[1:] * signs[:-1] < 0) < _MOST_SIGN_CHANGES:
                return outside, compounds[best]
    return None


def _simplest_outside(columns: list[int], exponents: Array, compound: Program, rng: Random) -> Program:
    """Any power of u may move between m and g: take one that leaves m with few, whole exponents."""
    direction = np.zeros(len(columns))
    if all(part.kind == VARIABLE for part in list(compound.nodes())[compound.kind != VARIABLE :]):
        for part in compound.nodes():
            if part.kind == VARIABLE and part.operands[0] in columns and compound.operator.name != "sum":
                direction[columns.index(part.operands[0])] = part.exponent
    options = [exponents] + [exponents - exponents[i] / direction[i] * direction for i in np.flatnonzero(direction)]
    costs = [(np.abs(p) + _COST_OF_A_FRACTION * np.abs(p - np.round(p))).sum() + _LUCK * rng.random() for p in options]
    chosen = np.clip(options[int(np.argmin(costs))], -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return monomial([(column, round(2 * p) / 2) for column, p in zip(columns, chosen.tolist())])
