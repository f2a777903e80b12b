"""Rules that write a formula in other ways: multiplied out, factored, with a completed square, and so on.

Each rule takes one node of a program and yields its alternatives. Most rules assume that bases are positive, so the
caller must check that an alternative still fits the data.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from .algebra import (
    ONE,
    add,
    apply,
    base_of,
    build,
    constant,
    factors_of,
    multiply,
    power,
    scale,
    terms_of,
)
from .operators import CONSTANT, COS, EXP, LOG, PRODUCT, SIN, SUM, VARIABLE
from .program import WITHOUT_COEFFICIENT, Program

_MOST_TERMS = 12  # A longer sum is not rearranged, since it would have too many alternatives.
# The sine or cosine of asin(u) or atan(u) can be written as u^a·(1 + b·u²)^c. This table maps the outer and the inner
# function to (a, b, c). For example, cos(asin u) is (1 - u²)^0.5.
_OF_INVERSE_WAVES = {
    (SIN, "asin"): (1, 0, 0),
    (COS, "asin"): (0, -1, 0.5),
    (SIN, "atan"): (1, 1, -0.5),
    (COS, "atan"): (0, 1, -0.5),
}


def _times(*programs: Program) -> Program:
    return multiply(programs, signless=True)


def _has_several_terms(node: Program) -> bool:
    """Tell whether a node is a sum, or a one-argument function of a sum, with 2 to _MOST_TERMS terms."""
    is_summed = node.kind > VARIABLE and node.kind != PRODUCT and node.operator.arity == 1
    return is_summed and 1 < len(node.operands) <= _MOST_TERMS


def _spread(factor: Program, over: Program) -> Program:
    """Multiply each term of `over` by `factor`, and add the products."""
    return add([_times(factor, term) for term in terms_of(over)])


def distributed(node: Program) -> Iterator[Program]:
    """Yield the ways to multiply a node out: (a + b)² as a² + 2ab + b², or x·y·(a + b) as y·(x·a + x·b) and so on."""
    if node.kind == SUM and node.exponent == 2 and len(node.operands) <= 3:
        yield scale(add([_spread(term, base_of(node)) for term in node.operands]), node.coefficient)
    if node.kind != PRODUCT:
        return
    yield from _into_calls(node)
    for bracket in node.operands:
        if bracket.kind != SUM:
            continue
        others = [factor for factor in node.operands if factor is not bracket]
        groups = [others] + [[factor] for factor in others if len(others) > 1]
        for group in groups:
            moved = power(_times(*group), 1 / bracket.exponent, signless=True)
            if all(part.exponent % 0.5 == 0 for part in factors_of(moved)):
                filled = power(_spread(moved, base_of(bracket)), bracket.exponent, signless=True)
                yield _times(constant(node.coefficient), filled, *(f for f in others if f not in group))


def _into_calls(product: Program) -> Iterator[Program]:
    """Yield a factor moved into a homogeneous function of several arguments, as x·hypot(u/x, 1) becomes hypot(u, x)."""
    for call in product.operands:
        if call.kind > EXP and call.operator.arity > 1 and call.operator.degree:
            for factor in (each for each in product.operands if each is not call):
                moved = power(factor, 1 / (call.operator.degree * call.exponent), signless=True)
                filled = _with_operands(call, [_spread(moved, argument) for argument in call.operands])
                others = (each for each in product.operands if each is not call and each is not factor)
                yield _times(constant(product.coefficient), filled, *others)


def factored(node: Program) -> Iterator[Program]:
    """Yield the ways to take a common factor out of a sum: out of all its terms, or out of those that have it."""
    if not _has_several_terms(node):
        return
    powers = [{base_of(factor): factor.exponent for factor in factors_of(term)} for term in node.operands]
    bases = list({base: None for each in powers for base in each})
    lowest = {base: min((each.get(base, 0) for each in powers), key=abs) for base in bases}
    commons = [_times(*(power(base, exponent, True) for base, exponent in lowest.items()))]
    commons += [_times(*factors_of(term)) for term in node.operands]
    commons += [power(base, min(each.get(base, 0) for each in powers), True) for base in bases]
    for common in dict.fromkeys(commons):
        if common.kind != CONSTANT:
            yield _with_operands(node, [_taken_out(common, node.operands)])
    for base in bases:
        having = [term for term, each in zip(node.operands, powers) if base in each]
        if 1 < len(having) < len(powers):
            shared = [each for each in powers if base in each]
            common = _times(*(power(b, min((each.get(b, 0) for each in shared), key=abs), True) for b in bases))
            yield _with_operands(node, [_taken_out(common, having), *(t for t in node.operands if t not in having)])


def _taken_out(common: Program, terms: list[Program] | tuple[Program, ...]) -> Program:
    """Write a sum of terms as common·(the sum of each term divided by common)."""
    inverse = power(common, -1, signless=True)
    return _times(common, add([_cleared(_times(term, inverse)) for term in terms]))


def _cleared(term: Program) -> Program:
    """Multiply out a product with exactly one sum among its factors, as x·(a + b) becomes x·a + x·b."""
    sums = [factor for factor in factors_of(term) if len(terms_of(factor)) > 1]
    if term.kind != PRODUCT or len(sums) != 1:
        return term
    return _spread(_times(constant(term.coefficient), *(f for f in term.operands if f is not sums[0])), sums[0])


def _with_operands(node: Program, operands: list[Program]) -> Program:
    return build(node.coefficient, node.operator, operands, node.exponent, signless=True)


def without_logarithms(node: Program) -> Iterator[Program]:
    """Yield exp(c·log u) as u^c, or the logarithm of a product as a sum of logarithms."""
    if node.kind == EXP:
        for term in node.operands:
            if term.kind == LOG and term.exponent == 1:
                rest = _with_operands(node, [other for other in node.operands if other is not term])
                yield _times(rest, power(add(term.operands), term.coefficient, signless=True))
    elif node.kind == LOG and len(node.operands) == 1:
        logs = [
            add(factor.operands) if factor.kind == EXP else scale(apply(node.operator, [base_of(factor)]), factor[3])
            for factor in factors_of(node.operands[0])
        ]
        offset = constant(math.log(abs(node.operands[0].coefficient)))
        yield scale(power(add([offset, *logs]), node.exponent, signless=True), node.coefficient)


def joined_logarithms(node: Program) -> Iterator[Program]:
    """Yield a sum with a·log u + n·a·log v joined into a·log(u·v^n), where n is rounded to a whole number."""
    if node.kind != SUM:
        return
    logs = [term for term in node.operands if term.kind == LOG and term.exponent == 1]
    for first, second in zip(logs, logs[1:]):
        if ratio := round(second.coefficient / first.coefficient):
            argument = _times(add(first.operands), power(add(second.operands), max(-9, min(ratio, 9)), True))
            rest = [term for term in node.operands if term is not first and term is not second]
            yield _with_operands(node, [scale(apply(first.operator, [argument]), first.coefficient), *rest])


def completed_square(node: Program) -> Iterator[Program]:
    """Complete the square in a sum: yield it with a·u² + b·u·v rewritten as a·(u + b·v/(2a))².

    The square contains an extra term b²·v²/(4a), so two versions are yielded. The first assumes that the sum already
    had this term, and drops the sum's own term in v². The second subtracts the extra term, and so is exact.
    """
    if not _has_several_terms(node):
        return
    for square in node.operands:
        factors = factors_of(square)
        for base in [base_of(factor) for factor in factors if factor.kind == VARIABLE and factor.exponent == 2]:
            outside = _times(square, power(base, -2))
            for cross in node.operands:
                if base in factors_of(cross):
                    offset = scale(_times(cross, power(_times(outside, base), -1, True)), 0.5)
                    spare = scale(_times(outside, offset, offset), -1)
                    rest = [term for term in node.operands if term is not square and term is not cross]
                    whole = _times(outside, power(add([base, offset]), 2))
                    alike = [term for term in rest if term.code[WITHOUT_COEFFICIENT] == spare.code[WITHOUT_COEFFICIENT]]
                    yield _with_operands(node, [whole, *(term for term in rest if term not in alike)])
                    yield _with_operands(node, [whole, spare, *rest])


def divided(node: Program) -> Iterator[Program]:
    """Yield a ratio of sums P/Q as a + (P - a·Q)/Q, for each number a that cancels a term of P."""
    brackets = [factor for factor in factors_of(node) if factor.kind == SUM and abs(factor.exponent) == 1]
    if node.kind != PRODUCT or sorted(bracket.exponent for bracket in brackets) != [-1, 1]:
        return
    below, above = sorted(brackets, key=lambda bracket: bracket.exponent)
    outside = _times(constant(node.coefficient), *(factor for factor in node.operands if factor not in brackets))
    shared = {term.code[WITHOUT_COEFFICIENT]: term.coefficient for term in below.operands}
    for ratio in [
        term.coefficient / shared[term.code[WITHOUT_COEFFICIENT]]
        for term in above.operands
        if term.code[WITHOUT_COEFFICIENT] in shared
    ]:
        difference = add([above, scale(base_of(below), -ratio)])
        rest = [
            t
            for t in terms_of(difference)
            if abs(t.coefficient) > 1e-9 * abs(ratio * shared.get(t.code[WITHOUT_COEFFICIENT], 0))
        ]
        yield _times(outside, add([constant(ratio), _times(add(rest), below)]))


def without_inverse_waves(node: Program, with_roots: bool) -> Iterator[Program]:
    """Yield sin(asin u) as u, cos(asin u) as sqrt(1 - u²), and likewise for the sine and cosine of atan u.

    Forms that need a square root are yielded only if `with_roots` is true.
    """
    inner = node.operands[0] if node.kind in (SIN, COS) and len(node.operands) == 1 else node
    if inner.exponent == 1 and inner.operator.is_built_in and (node.kind, inner.operator.name) in _OF_INVERSE_WAVES:
        in_front, sign, exponent = _OF_INVERSE_WAVES[node.kind, inner.operator.name]
        u = scale(add(inner.operands), math.copysign(1, inner.coefficient))
        if with_roots or not exponent:
            form = multiply([power(u, in_front), power(add([ONE, scale(power(u, 2), sign)]), exponent)])
            yield scale(power(form, node.exponent), node.coefficient)


def _follows_shifts(node: Program) -> bool:
    """Tell whether a node is a call such as max or min, for which f(u + t, v + t) = f(u, v) + t."""
    return node.operator.arity > 1 and node.exponent == 1 and node.operator.symmetries.follows_shifts


def _shifted(call: Program, term: Program) -> Program:
    """Subtract `term` from every argument of a call."""
    return _with_operands(call, [add([argument, scale(term, -1)]) for argument in call.operands])


def shifted_arguments(node: Program) -> Iterator[Program]:
    """Yield a term moved out of or into max or min: max(u + t, v + t) = max(u, v) + t, and the reverse."""
    if _follows_shifts(node):
        first, *others = node.argument_terms()
        for term in first:
            if all(
                any(each.code[WITHOUT_COEFFICIENT] == term.code[WITHOUT_COEFFICIENT] for each in terms)
                for terms in others
            ):
                yield add([_shifted(node, term), scale(term, node.coefficient)])
    if _has_several_terms(node):
        for call in filter(_follows_shifts, node.operands):
            for term in (term for terms in call.argument_terms() for term in terms):
                rest = [
                    each
                    for each in node.operands
                    if each is not call and each.code[WITHOUT_COEFFICIENT] != term.code[WITHOUT_COEFFICIENT]
                ]
                if len(rest) < len(node.operands) - 1:
                    yield _with_operands(node, [_shifted(call, term), *rest])


REWRITES: tuple[Callable[[Program], Iterator[Program]], ...] = (
    distributed,
    factored,
    without_logarithms,
    joined_logarithms,
    completed_square,
    divided,
    shifted_arguments,
)
