"""The functions of one argument that the term library applies to compounds: each operator, and each motif."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...extension.variation import Motif
from ...grammar.algebra import apply, variable
from ...grammar.interval_arithmetic import ANYTHING, Interval
from ...grammar.operators import PRODUCT, USUAL_COSTS, Operator
from ...grammar.program import Program
from ...grammar.written.parser import parse
from ...task.space.search_space import SearchSpace

# The extra complexity cost of using a sum such as x - y as a term by itself, with no function around it. A plain
# variable costs 1.
_COST_OF_A_BARE_SUM = 0.3


class BasisFunction(NamedTuple):
    """A function of one variable, such as 1/(1 + u), that the term library applies to many arguments.

    `argument` names the kind of argument, such as "scaled" for c·x. `cost` is the complexity that the function adds to
    that of its argument, where a plain variable costs 1.
    """

    formula: Program
    argument: str
    cost: float
    # The operator whose prior weight (how likely the law is predicted to contain it) applies to this function.
    label: str = ""
    domain: Interval = ANYTHING


def basis_functions(space: SearchSpace, motifs: Sequence[Motif]) -> Iterator[BasisFunction]:
    """Yield each operator and motif once for each kind of argument that it is tried on.

    A motif is left out if it needs an operator that the search space lacks.
    """
    yield BasisFunction(variable(0), "summed", _COST_OF_A_BARE_SUM)
    for operator in space.functions:
        if operator.arity == 1:
            for argument, cost in (operator.costs or USUAL_COSTS).items():
                yield BasisFunction(apply(operator, [variable(0)]), argument, cost, operator.name, operator.domain)
    for motif in motifs:
        if written := written_motif(motif.formula, space.operators):
            formula, label = written
            yield from (BasisFunction(formula, argument, cost, label) for argument, cost in motif.costs.items())


@lru_cache(maxsize=4096)
def written_motif(text: str, operators: tuple[Operator, ...]) -> tuple[Program, str] | None:
    """Parse a motif, and return its program and the name of its first operator.

    The result is None if the motif needs an operator that is not among `operators`.
    """
    try:
        formula = parse(text, ["u"], operators)
    except ValueError:
        return None
    needed = [part.operator.name for part in formula.nodes() if part.kind > PRODUCT]
    needed += ["sqrt" for part in formula.nodes() if part.exponent % 1]
    return (formula, next(iter(needed), "")) if {*needed} <= {operator.name for operator in operators} else None
