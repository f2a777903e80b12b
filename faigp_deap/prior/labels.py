"""The labels that the network predicts for each variable, and how the true labels are read from a program.

A label is a yes-or-no property of the formula, such as "sin" (the variable is inside a sine) or "^2" (it is squared).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..grammar.algebra import factors_of, terms_of
from ..grammar.generation import exponent_label, variable_label
from ..grammar.operators import CONSTANT, EXP, PRODUCT, SQRT, SUM, VARIABLE
from ..grammar.program import Program

EXPONENTS = tuple(map(exponent_label, (-3, -2, -1, -0.5, 0.5, 2, 3, 4, 5, 6)))
USED, INNER = "#", "()"  # USED: the variable occurs at all; INNER: it occurs inside a function or a bracket
# The labels for the form of the whole formula. One formula may have several.
FORMS = LINE, POWER_LAW, POLYNOMIAL, RATIO, PRODUCT_OF_FACTORS, SUM_OF_TERMS, TRANSFORMED_SUM = (
    "@line",
    "@power",
    "@polynomial",
    "@ratio",
    "@product",
    "@sum",
    "@transformed",
)


def inner_label(column: int) -> str:
    return f"({variable_label(column)})"


def all_labels(operator_names: Sequence[str]) -> tuple[str, ...]:
    return (*operator_names, *EXPONENTS, USED, INNER, *FORMS)


def labels_of(program: Program, columns: Sequence[int]) -> list[set[str]]:
    """Return a set of labels for each column: the operators and exponents that act on it, and the program's forms."""
    forms = set(_forms(program))
    found = {column: set(forms) for column in columns}
    for column, labels in _occurrences(program, frozenset({USED, "affine"}), top=True):
        if column in found:
            found[column] |= labels
    return list(found.values())


def _occurrences(node: Program, above: frozenset[str], top: bool = False) -> Iterator[tuple[int, frozenset[str]]]:
    """Yield the column and the labels of each occurrence of a variable. `above` has the labels of enclosing nodes."""
    exponent = node.exponent / 2 if node.kind == SQRT else node.exponent
    labels = above | {exponent_label(exponent)}
    if exponent % 1:
        labels |= {"sqrt"}
    if node.kind == VARIABLE:
        yield node.operands[0], labels
    elif node.kind != CONSTANT:
        if node.kind not in (SUM, PRODUCT):
            labels = labels - {"affine"} | {node.operator.name}
        if node.kind != PRODUCT and not (top and len(terms_of(node)) > 1):
            labels |= {INNER}
        for operand in node.operands:
            yield from _occurrences(operand, labels)


def _brackets(term: Program) -> list[Program]:
    """Return the term's factors that are functions or brackets, and not plain powers of variables."""
    return [factor for factor in factors_of(term) if factor.kind > VARIABLE]


def _is_plain_sum(factor: Program) -> bool:
    return factor.kind == SUM and not any(map(_brackets, factor.operands))


def _forms(program: Program) -> Iterator[str]:
    """Yield each label of `FORMS` that describes the program."""
    terms = [term for term in terms_of(program) if term.kind != CONSTANT]
    powers = [term.exponent if term.kind == VARIABLE else 0 for term in terms]
    if all(power == 1 for power in powers):
        yield LINE
    elif len(terms) == 1 and not _brackets(terms[0]):
        yield POWER_LAW
    elif all(power >= 1 and not power % 1 for power in powers):
        yield POLYNOMIAL
    elif len(terms_of(program)) > 1:
        yield SUM_OF_TERMS
    else:
        brackets = _brackets(program)
        if all(_is_plain_sum(each) and not each.exponent % 1 for each in brackets):
            yield RATIO if any(each.exponent < 0 for each in brackets) else SUM_OF_TERMS
        if all(len(each.operands) <= 2 or each.kind == EXP for each in brackets):
            yield PRODUCT_OF_FACTORS
        if len(brackets) == 1 and brackets[0].kind in (SUM, SQRT, EXP):
            yield TRANSFORMED_SUM
