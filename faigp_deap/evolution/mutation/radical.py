"""A mutation for laws of the form y = P ± sqrt(Q), where P and Q are sums of terms. It needs precise data.

Squaring gives y² = 2·y·P + (Q - P²), which is linear in the coefficients of P and of Q - P². No term of Q improves the
fit by itself, so a greedy choice would find none. All candidate terms are fitted at once instead, and those that the
law lacks get a coefficient of 0.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.linalg import lstsq, qr

from ...grammar.algebra import ONE, add, base_of, multiply, power, scale, terms_of, variable, with_coefficient
from ...grammar.editing import rewrite
from ...grammar.expanded import expanded
from ...grammar.operators import PRODUCT, VARIABLE, Array
from ...grammar.program import Program
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent

_FEWEST_ROWS = 60  # fewer rows could not determine enough candidate terms
# The candidate terms number at most this fraction of the rows, so that some rows are left to test the fit.
_USABLE_ROWS = 0.75
_OUTER_TERMS = 14  # candidate terms for P; all their pairwise products are candidates for Q
_MOST_INNER_TERMS = 12  # the result is rejected as implausible if the sum under the root has more terms than this
_NEARLY_ONE = 0.1  # a coefficient within this distance of ±1 is rounded to it
# A linear combination of terms counts as an exact fit if its residual is below this fraction of the target's norm.
_EXACT = 1e-10
_NEGLIGIBLE = 1e-6  # a term that is below this fraction of the target is dropped


@on_indexed_parent
def add_root(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Return P ± sqrt(Q) if that fits exactly, with P made of the parent's plain terms and of simple monomials."""
    task = context.many_rows
    if not (context.space.real_exponents and context.setup.may_be_exact and len(task) >= _FEWEST_ROWS):
        return None
    monomials = context.library.monomials
    cheapest = list(map(monomials.program, np.argsort(monomials.costs, kind="stable").tolist()))
    outer = list(dict.fromkeys([ONE, *_plain_terms(parent.program), *_modulated(parent.program, context), *cheapest]))[
        :_OUTER_TERMS
    ]
    if not context.is_first_time(("add_root", frozenset(outer))):
        return None
    squares = (multiply(pair, signless=True) for pair in itertools.combinations_with_replacement(outer, 2))
    inner = list(dict.fromkeys([*squares, *cheapest]))[: int(_USABLE_ROWS * len(task)) - len(outer)]
    y = task.view.response
    outer_values = task.values(outer)
    inner_values = task.values(inner)
    relation = _exact_combination(np.vstack([2 * y * outer_values, inner_values]), y**2)
    if relation is None:
        return None
    rest = y - relation[: len(outer)] @ outer_values
    radicand = _exact_combination(inner_values, rest**2)
    if radicand is None or np.count_nonzero(radicand) > _MOST_INNER_TERMS:
        return None
    root = power(add(map(scale, inner, radicand.tolist())), 0.5)
    return add([*map(scale, outer, relation.tolist()), scale(root, float(np.sign(np.median(rest))))])


def _plain_terms(program: Program) -> list[Program]:
    """Return the program's terms with their coefficients set to 1, except those with a fitted number inside."""
    rounded = rewrite(program, _rounded, signless=True)
    units = [with_coefficient(term, 1.0) for term in terms_of(expanded(rounded) or rounded) if term.coefficient]
    return list(filter(_is_plain, units))


def _modulated(program: Program, context: SearchContext) -> list[Program]:
    """Pick a random function call from the program, and return its product with each of the program's other variables.

    For example, sin(x) in a program of x, y and z gives [y·sin(x), z·sin(x)]. A call that holds a fitted number, such
    as sin(1.7·x), is never picked.
    """
    nodes = rewrite(program, _rounded, signless=True).nodes()
    if not (functions := [base_of(node) for node in nodes if node.kind > PRODUCT and _is_plain(base_of(node))]):
        return []
    function = context.rng.choice(functions)
    return [multiply([function, variable(column)]) for column in sorted(program.variables() - function.variables())]


def _is_plain(program: Program) -> bool:
    return all(abs(part.coefficient) == 1 and not part.exponent % 0.5 for part in program.nodes())


def _rounded(node: Program) -> Program:
    """Round the node's coefficient if it is near ±1, and a variable's exponent to a multiple of 1/2."""
    coefficient = round(node.coefficient) if abs(abs(node.coefficient) - 1) < _NEARLY_ONE else node.coefficient
    if node.kind == VARIABLE:
        return scale(variable(node.operands[0], round(2 * node.exponent) / 2), coefficient)
    return with_coefficient(node, coefficient)


def _exact_combination(rows: Array, target: Array) -> Array | None:
    """Return coefficients with which `rows` add up exactly to `target`, or None if there are none.

    Each row holds the values of one candidate term. Only the first k terms are used, for the smallest k that gives an
    exact fit, because hundreds of smooth functions are nearly collinear. The others get the coefficient 0.
    """
    weights = 1 / (np.abs(target) + np.median(np.abs(target)))
    rows = rows * weights
    target = target * weights
    norms = np.linalg.norm(rows, axis=1)
    size = np.linalg.norm(target)
    if not (np.isfinite(norms.sum() + size) and norms.all()):
        return None
    triangle = qr(np.vstack([rows / norms[:, None], target / size]).T, mode="r")[0][: len(rows) + 1]
    # left[k] is the relative residual of a fit with only the first k terms.
    left = np.sqrt(np.cumsum(triangle[::-1, -1] ** 2))[::-1]
    if not left[-1] < _EXACT:
        return None
    count = int(np.argmax(left < _EXACT))
    solution = np.zeros(len(rows))
    solution[:count] = lstsq(triangle[:count, :count], triangle[:count, -1], lapack_driver="gelsy")[0]
    return np.where(np.abs(solution) > _NEGLIGIBLE, size * solution / norms, 0.0)
