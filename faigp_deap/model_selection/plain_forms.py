"""Tells whether a formula is a plain model, such as a plane, and counts what a formula pays for on a rough table.

A plain model is known by its form alone, so it has the same score whether regression or the search has found it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..grammar.algebra import factors_of, terms_of
from ..grammar.operators import CONSTANT, EXP, LOG, PRODUCT, SUM, VARIABLE, Array
from ..grammar.program import Program
from ..numeric.tape import Tapes
from ..task.base import Task
from ..task.diagnostics import are_shares
from ..task.space.search_space import SearchSpace
from .penalties import MOST_ROWS_FOR_STRUCTURE, ROUGH_TABLE_PENALTIES

# Laws often have these exponents or their negatives. Any other was picked to fit the rows.
_USUAL_EXPONENTS = (0.5, 1, 2)


def has_plain_models(task: Task) -> bool:
    """Say whether the plain models compete. They sit out with the catalogue, and where a template sets the form."""
    return bool(task.space.known_models) and task.has_separate_rows and not task.space.encoding


def plain_name(program: Program, task: Task) -> str:
    """Give the name of the plain model that a program is, or an empty string if it is none."""
    space = task.space
    terms = _without_constant(terms_of(program))
    if not terms or len(program.variables()) > len(space.columns_read(program)):
        return ""
    if all(map(_is_column, terms)):
        return "plane" if terms[1:] else "line"
    if all(_is_logarithm(term, space) or _is_indicator(term, space) for term in terms):
        return "logarithmic_plane"
    if program.kind == SUM and all(_is_column(term) or _is_of_second_order(term) for term in terms):
        return "quadratic"
    if program.kind == SUM:
        is_logistic = program.exponent == -1 and _is_logistic_denominator(program.operands) and are_shares(task)
        return "logistic_plane" if is_logistic else ""
    powers = [each for each in factors_of(program) if not _is_exponential(each)]
    if not all(each.kind == VARIABLE and space.positive[each.operands[0]] for each in powers):
        return ""
    if sum(part.kind == VARIABLE for part in program.nodes()) > len(program.variables()):
        return ""
    return "product_of_powers" if powers else "log_linear"


def _without_constant(terms: Sequence[Program]) -> list[Program]:
    return [term for term in terms if term.kind != CONSTANT]


def _is_column(node: Program) -> bool:
    return node.kind == VARIABLE and node.exponent == 1


def _is_indicator(node: Program, space: SearchSpace) -> bool:
    return _is_column(node) and tuple(space.box[node.operands[0]]) == (0, 1)


def _is_logarithm(node: Program, space: SearchSpace) -> bool:
    if not (node.kind == LOG and node.exponent == 1 and len(node.operands) == 1):
        return False
    return _is_column(node.operands[0]) and space.positive[node.operands[0].operands[0]]


def _is_exponential(node: Program) -> bool:
    """Say whether a node is the exponential of a plane."""
    return node.kind == EXP and all(map(_is_column, _without_constant(node.operands)))


def _is_logistic_denominator(terms: Sequence[Program]) -> bool:
    varying = _without_constant(terms)
    is_positive = math.prod(term.coefficient for term in terms) > 0
    return len(terms) == 2 and len(varying) == 1 and _is_exponential(varying[0]) and is_positive


def _is_of_second_order(term: Program) -> bool:
    if term.kind == PRODUCT:
        return len(term.operands) == 2 and all(map(_is_column, term.operands))
    return term.kind == VARIABLE and term.exponent == 2


def rough_table_features(programs: Sequence[Program], task: Task, are_known: bool) -> dict[str, Array]:
    """Count the features of form in `ROUGH_TABLE_PENALTIES` for each program. The programs may all be known curves.

    Three more come with them: whether it is a "plain model", the nats of such a model's "choice of columns", and each
    "odd exponent", which is fixed at a value such as 5/2 or 4.
    """
    structures = task.measure(Tapes.of(programs))[0].tolist()
    counts = [_features_of(*each, task, are_known) for each in zip(programs, structures)]
    names = "plain model", "choice of columns", "odd exponent", *ROUGH_TABLE_PENALTIES
    return {name: np.array([each.get(name, 0) for each in counts], dtype=np.float64) for name in names}


def _features_of(program: Program, structure: float, task: Task, is_known: bool) -> dict[str, float]:
    columns = len(task.space.columns)
    used = len(task.space.columns_read(program))
    if not used:
        return {}
    name = plain_name(program, task)
    amounts: dict[str, float] = {"curve": name not in ("line", "plane", "logistic_plane")}
    if not is_known:
        fixed = [abs(each.exponent) for each in program.nodes() if not each.exponent % 0.5]
        amounts["odd exponent"] = sum(each not in _USUAL_EXPONENTS for each in fixed)
    if name == "quadratic" or not (name or is_known):
        amounts["structure in 100 rows"] = max(structure - used, 0) * min(len(task), MOST_ROWS_FOR_STRUCTURE) / 100
    if name:
        # There are as many ways to leave a few columns out as to pick a few, but a further column is never a saving.
        amounts["choice of columns"] = math.log(math.comb(columns, min(used, columns // 2)))
        return amounts | _features_of_a_plain_model(program, name, columns)
    amounts["stranger among several columns"] = columns > 1
    if not is_known:
        amounts["stranger"] = 1
        amounts["power"] = sum(each.exponent != 1 for each in program.nodes())
        amounts["product"] = sum(len(each.operands) - 1 for each in program.nodes() if each.kind == PRODUCT)
    return amounts


def _features_of_a_plain_model(program: Program, name: str, columns: int) -> dict[str, float]:
    terms = terms_of(program)
    used = len(program.variables())
    amounts: dict[str, float] = {"plain model": 1, "further column": used - 1}
    # A line through the origin is a law in its own right, but a plane through it is a coincidence.
    amounts["missing lower term"] = len(terms) > 1 and all(term.kind != CONSTANT for term in terms)
    if name == "quadratic":
        amounts["second-order term"] = sum(map(_is_of_second_order, terms))
        amounts["missing lower term"] += used - sum(map(_is_column, terms))
    if name in ("product_of_powers", "log_linear"):
        factors = factors_of(program)
        amounts["fixed exponent"] = sum(each.kind == VARIABLE and not each.exponent % 0.5 for each in factors)
        # Beside a fitted exponent, even a usual one is no law but a rounded fit.
        if any(each.exponent % 0.5 for each in factors):
            amounts["odd exponent"] = amounts["fixed exponent"]
        amounts["exponential among several columns"] = columns > 1 and any(each.kind == EXP for each in factors)
    return amounts
