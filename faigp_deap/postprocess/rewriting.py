"""Among the equal ways to write a finished formula, finds the one that reads best."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..evolution.individual import node_count
from ..grammar.algebra import add, apply, build, constant, multiply, power, scale, with_coefficient
from ..grammar.editing import parts, replace, rewrite
from ..grammar.numbers import exact_between, to_digits
from ..grammar.operators import AFFINE, CONSTANT, COS, EXP, PRODUCT, SIN, SUM, VARIABLE, Array
from ..grammar.program import Program
from ..grammar.rewrites import REWRITES
from ..grammar.written.expression import Call, Column, Expression, Number, Power, Product, Sum, split_power, walk
from ..grammar.written.lowering import lower
from ..model_selection.normalisation import normalised
from ..task.base import Task

# The beam search keeps this many forms at each step.
_BEAM = 3
# The beam search takes at most this many steps.
_DEPTH = 6
# The beam search ends after this many steps in a row that find no more readable form of the formula.
_IDLE_STEPS = 2
# A rewritten formula replaces the best one only if its `awkwardness` is lower by this much, so that a tie changes
# nothing.
_SMALLEST_GAIN = 0.01
# A formula with more nodes is not rewritten. It has too many forms, and none of them reads well.
_MOST_NODES = 40
# A rewritten formula must give the same values as the original on this many of the table's first rows.
_CHECKED_ROWS = 3000
# In each step only the shortest new forms are scored for readability: this number times `_BEAM` of them.
_FORMS_FOR_EACH_PLACE = 5
# Two brackets are multiplied out only if that gives at most this many terms.
_MOST_TERMS_MERGED = 6
# The effort of reading each element of a formula, where a variable or a function counts 1.
_READING = {
    "exact number": 0.5,
    "each nat of an exact number": 0.05,
    "whole number": 1.0,
    "fitted number": 2.0,
    "factor that cancels": 2.0,
    "scale in a logarithm": 0.5,  # log(c·x) is discouraged, since a·log(x) + b is the usual form
    "sum": 0.4,
    "fraction in a sum": 0.12,
    "plain reciprocal": -0.5,  # its exponent is not shown
    "reciprocal below the line": 1.2,
    "ratio below the line": 0.6,  # a ratio within a denominator; under a root it is usual and costs nothing
}


def awkwardness(program: Program, task: Task) -> float:
    """Measure the effort of reading a formula as it is displayed.

    This is about its number of symbols, with extra weight on fitted numbers and on fractions within fractions.
    """
    total = 0.0
    for part in walk(lower(program, task.space.box)):
        match part:
            case Number(value) | Product(value, _):
                exact = exact_between(abs(value) * (1 - 1e-15), abs(value) * (1 + 1e-15))
                is_shown = abs(value) != 1 or isinstance(part, Number)
                if is_shown and exact:
                    total += _READING["exact number"] + _READING["each nat of an exact number"] * exact[0].cost
                if not exact:
                    total += _READING["whole number" if value % 1 == 0 and abs(value) < 1e6 else "fitted number"]
                total += _READING["factor that cancels"] * (isinstance(part, Product) and _cancels(part))
            case Call("log", Product(coefficient, _)):
                total += 1 + _READING["scale in a logarithm"] * (coefficient != 1)
            case Column() | Call():
                total += 1
            case Sum():
                total += _READING["sum"] + _READING["fraction in a sum"] * sum(all(_below(t)) for t in part.terms)
            case Power(base, Number(exponent)):
                total += _READING["plain reciprocal"] * (exponent == -1)
                if exponent < 0 and isinstance(base, Sum):
                    total += sum(_nested_fraction(term, exponent) for term in base.terms)
    return total


def _cancels(product: Product) -> bool:
    """Whether a factor stands outside a bracket only to be divided out inside it, as in x·(1 + y/x)."""
    outside = dict(map(split_power, product.factors))
    terms = [term for factor in product.factors if isinstance(factor, Sum) for term in factor.terms]
    inside = [factor for term in terms for factor in (term.factors if isinstance(term, Product) else (term,))]
    return any(outside.get(base) == -exponent for base, exponent in map(split_power, inside))


def _below(term: Expression) -> list[bool]:
    """For each factor of a term, say whether it is written in the denominator."""
    return [split_power(factor)[1] < 0 for factor in (term.factors if isinstance(term, Product) else (term,))]


def _nested_fraction(term: Expression, exponent: float) -> float:
    """Give the extra effort of reading a term that is itself a fraction, in a sum with this negative exponent."""
    if all(below := _below(term)):
        return _READING["reciprocal below the line"]
    return _READING["ratio below the line"] * (any(below) and exponent == -1)


def _hyperbolic(node: Program) -> Program:
    """Write 1 ± exp(u) as exp(u/2)·(exp(-u/2) ± exp(u/2)), which is displayed as a cosh or a sinh."""
    if node.kind == SUM and len(node.operands) == 2 and abs(node.operands[0][0]) == abs(node.operands[1][0]):
        for term in node.operands:
            if term.kind == EXP:
                half = apply(term.operator, [scale(each, 0.5) for each in term.operands])
                balanced = add([multiply([each, power(half, -1)]) for each in node.operands])
                return scale(power(multiply([half, balanced]), node.exponent), node.coefficient)
    return node


def _merged_brackets(node: Program) -> Iterator[Program]:
    """Yield the product with two brackets of the same exponent multiplied out into one: aⁿ·bⁿ as (a·b)ⁿ."""
    brackets = [factor for factor in node.operands if factor.kind == SUM] if node.kind == PRODUCT else []
    for index, first in enumerate(brackets):
        for second in brackets[:index]:
            if first.exponent == second.exponent and len(first.operands) * len(second.operands) <= _MOST_TERMS_MERGED:
                terms = [multiply([a, b], signless=True) for a in first.operands for b in second.operands]
                rest = [factor for factor in node.operands if factor is not first and factor is not second]
                yield multiply([constant(node.coefficient), build(1, AFFINE, terms, first.exponent), *rest])


def _without_residue(node: Program) -> Iterator[Program]:
    """Drop a constant term that is only the rounding error of constants that should have cancelled."""
    if node.kind == SUM:
        terms = [term for term in node.operands if term.kind != CONSTANT or abs(term.coefficient) > 1e-13]
        if len(terms) < len(node.operands):
            yield build(node.coefficient, AFFINE, terms, node.exponent)


def _unsquared_waves(node: Program) -> Iterator[Program]:
    """Give a sum with a·cos(u)² or a·sin(u)² as a/2 ± a/2·cos(2u), where the sum's constant can take up the a/2."""
    if node.kind == SUM and any(term.kind == CONSTANT for term in node.operands):
        for wave in (term for term in node.operands if term.kind in (SIN, COS) and term.exponent == 2):
            phase = constant(-math.pi / 2 * (wave.kind == SIN))
            doubled = build(wave.coefficient / 2, wave.operator, [*(scale(u, 2) for u in wave.operands), phase], 1)
            rest = [term for term in node.operands if term is not wave]
            yield build(node.coefficient, AFFINE, [*rest, constant(wave.coefficient / 2), doubled], node.exponent)


def _forms(program: Program) -> Iterator[Program]:
    """Yield every form that one rewrite of one node gives."""
    for path, node in parts(program):
        if node.kind > VARIABLE:
            for rule in (*REWRITES, _merged_brackets, _without_residue, _unsquared_waves):
                yield from (replace(program, path, form, signless=True) for form in rule(node))


def _without_rounding_errors(node: Program) -> Program:
    """Round a coefficient to an exact number or a short decimal, if it differs from one only by rounding error."""
    size = abs(node.coefficient)
    matches = exact_between(size * (1 - 2e-14), size * (1 + 2e-14))
    short = to_digits(node.coefficient, 9)
    if matches:
        return with_coefficient(node, float(np.copysign(matches[0].value, node.coefficient)))
    is_near = abs(short - node.coefficient) < (1e-15 if short % 1 else 2e-13) * size
    return with_coefficient(node, short) if is_near else node


def _standard_form(program: Program, task: Task) -> Program:
    """Normalise a program and round off its errors. If that lets parts merge or cancel, the rest is normalised anew."""
    normal = normalised(program, task)
    rounded = rewrite(normal, _without_rounding_errors)
    return _standard_form(rounded, task) if len(rounded.code) < len(normal.code) else rounded


def _rows_at_zero(program: Program, task: Task) -> Array:
    """Make one test row for each variable whose range includes 0: the table's first row, with that variable set to 0.

    Forms that are equal elsewhere can differ there: x²·(1 + 1/x) is undefined at 0, while x² + x is not. Rows at which
    the program itself is undefined are left out.
    """
    columns = [
        column for column in sorted(program.variables()) if task.space.box[column][0] <= 0 <= task.space.box[column][1]
    ]
    rows = np.repeat(task.X[:1], len(columns), axis=0)
    rows[range(len(columns)), columns] = 0
    return rows[np.isfinite(program.evaluate(rows))]


def rewritten(program: Program, task: Task) -> Program:
    """Find the most readable equal form by a short beam search. A rewrite that changes the values is never taken."""
    if node_count(program) > _MOST_NODES:
        return program
    X = np.vstack([task.X[:_CHECKED_ROWS], _rows_at_zero(program, task)])
    values = program.evaluate(X)
    tolerance = 1e-12 * (np.abs(values) + np.median(np.abs(values)))
    costs = {program: awkwardness(program, task)}
    seen = {program.shape}
    beam = [program]
    best = program
    idle = 0
    for _ in range(_DEPTH):
        forms = {form.shape: form for each in beam for form in _forms(each) if form.shape not in seen}
        seen.update(forms)
        shortest = sorted(forms.values(), key=lambda form: len(form.code))[: _FORMS_FOR_EACH_PLACE * _BEAM]
        fresh = [_standard_form(form, task) for form in shortest]
        if any(part.kind == EXP for part in program.nodes()):
            fresh += [rewrite(form, _hyperbolic) for form in [*beam, *fresh]]
        costs.update({form: awkwardness(form, task) for form in fresh})
        beam = []
        for form in sorted(dict.fromkeys(fresh), key=costs.__getitem__):
            if len(beam) < _BEAM and (np.abs(form.evaluate(X) - values) <= tolerance).all():
                beam.append(form)
        idle += 1
        for form in beam:
            if costs[form] < costs[best] - _SMALLEST_GAIN and task.space.limits.allows(form, final=True):
                best = form
                idle = 0
        if idle == _IDLE_STEPS:
            break
    return best
