"""A seeder for tables of one column, which tries every operator and motif as f(c·x), with c fitted.

The term library tries each function at only a few fixed values of c, among a thousand terms that look alike. On precise
data only the right function fits to the last digit, and only once c has been fitted.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...grammar.algebra import multiply, power, scale, variable
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ..basis.functions import basis_functions
from ..context import SearchContext

# The seeder needs at least this many rows, since fewer cannot tell so many curves apart.
_FEWEST_ROWS = 40
_SIZE_OF_AN_ARGUMENT = 0.5  # the argument's typical magnitude at the start, which is inside every motif's domain
_POWERS_IN_FRONT = (0, 1, -1)  # the exponents p of the factor x^p


def stock_curves(context: SearchContext) -> Iterator[Program]:
    """Give x^p·f(u) and x^p/f(u) with u as c·x or c/x, for each operator and motif f that takes a scaled argument."""
    setup = context.setup
    column = context.space.columns[0]
    if not (len(context.space.columns) == 1 and setup.may_be_exact and len(setup.table) >= _FEWEST_ROWS):
        return
    unit = scale(variable(column), 1 / context.column_sizes[column])
    arguments = [scale(power(unit, p), sign * _SIZE_OF_AN_ARGUMENT) for p in (1, -1) for sign in (1, -1)]
    for function in basis_functions(context.space, context.motifs):
        if function.argument == "scaled":
            for argument in arguments:
                curve = substituted(function.formula, {0: argument})
                for factor in (curve, power(curve, -1)):
                    yield from (multiply([variable(column, p), factor], signless=True) for p in _POWERS_IN_FRONT)
