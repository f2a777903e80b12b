"""Constants that have a separate value in each group of rows.

Such a constant is written as `in_A*c_A + in_B*c_B + ...`, where each `in_` is an indicator column of zeros and ones.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...grammar.written.expression import INDICATOR, Call, Column, Expression, Product, Sum, evaluate, mapped, walk
from .curve import Curve


def with_indicator_columns(curve: Curve) -> Curve:
    """Compute each call of the function INDICATOR once, and make it a further column of the table."""
    expression = curve.template.expression
    calls = (node for node in walk(expression) if isinstance(node, Call) and node.name == INDICATOR)
    width = curve.X.shape[1]
    places = {
        call: place for place, call in enumerate(dict.fromkeys(each for each in calls if not each.operator), width)
    }
    if not places:
        return curve

    def visit(node: Expression) -> Expression:
        if isinstance(node, Column):
            return node if node.index < width else Column(node.index + len(places))
        return Column(places[node]) if isinstance(node, Call) and node in places else mapped(node, visit)

    X = np.column_stack([curve.X, *(evaluate(call, curve.X) for call in places)])
    return replace(curve, template=replace(curve.template, expression=visit(expression)), X=X)


def _indicator_terms(node: Expression, curve: Curve) -> dict[Expression, tuple[int, int]]:
    """Find the terms of a sum that are an indicator column times a constant, and give each one's column and constant.

    The result is empty unless there are at least two, and no row belongs to more than one.
    """
    width = curve.X.shape[1]
    found: dict[Expression, tuple[int, int]] = {}
    if isinstance(node, Sum):
        for term in node.terms:
            match term:
                case Product(1, (Column(first), Column(second))) if min(first, second) < width <= max(first, second):
                    values = curve.X[:, min(first, second)]
                    if ((values == 0) | (values == 1)).all():
                        found[term] = (min(first, second), max(first, second) - width)
    memberships = curve.X[:, [column for column, _ in found.values()]].sum(axis=1)
    return found if len(found) > 1 and np.all(memberships <= 1) else {}


def group_constants(curve: Curve) -> list[tuple[Curve, set[int]]]:
    """For each group that has rows, give the curve on those rows, and the constants that act on them alone."""
    groups: dict[int, set[int]] = {}
    for node in walk(curve.template.expression):
        for column, constant in _indicator_terms(node, curve).values():
            groups.setdefault(column, set()).add(constant)
    return [(curve.on_rows(curve.X[:, column] == 1), own) for column, own in groups.items() if curve.X[:, column].any()]


def pooled(curve: Curve, unknown: Collection[int]) -> tuple[Expression, dict[int, int]]:
    """Rewrite the formula so that all groups of rows share one value of each per-group constant.

    For example, `in_A*c_A + in_B*c_B`, where each `in_` is an indicator column, becomes `c_A`. Only the constants whose
    indices are in `unknown` are merged. Return the new formula, and a map from the index of each removed constant (c_B)
    to that of its replacement (c_A).
    """
    width = curve.X.shape[1]
    representatives: dict[int, int] = {}

    def visit(node: Expression) -> Expression:
        terms = _indicator_terms(node, curve)
        members = [constant for _, constant in terms.values() if constant in unknown]
        if not (members and isinstance(node, Sum)):
            return mapped(node, visit)
        representatives.update(dict.fromkeys(members[1:], members[0]))
        others = [visit(term) for term in node.terms if term not in terms]
        shared = Column(width + members[0])
        return Sum((shared, *others)) if others else shared

    return visit(curve.template.expression), representatives
