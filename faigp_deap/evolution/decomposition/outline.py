"""Reads a tree of sums and products, such as f(u)·(g(v) + h(w)), from a fitted surrogate.

Two curves are siblings in that tree if the model depends on them only through a·f + b·g + c·f·g. That is their sum if
c is 0, and otherwise a product of the shifted curves. The pair that fits best is merged into one curve, and so on until
one is left.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, apply, constant, multiply, power, scale
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.surrogate import Link, Surrogate, all_products, weighted_solution
from ...task.space.search_space import SearchSpace

# Two curves f and g are taken to be added unless the term f·g divides the error by more than one of these factors. Both
# factors are tried. The larger one is for correlated columns, where curves that were fitted beside the term f·g have
# bent to suit it, so that it seems needed even in a sum.
INTERACTIONS = (1.15, 6.0)
# A constant beside a product is dropped if it is below this fraction of the product's typical size.
_NEGLIGIBLE_OFFSET = 0.03
# A surrogate may use a curve twice, as in f·g + g·h + h·f, and no tree can then represent it. So a tree is accepted
# only if its mean squared error is below this multiple of the surrogate's.
_LOSS_IN_READING = 8.0
# A tree that leaves less than this fraction of the variance is accepted however close the surrogate is.
_NEGLIGIBLE_ERROR = 1e-7
_LETTERS = "fghpqrst"  # these name the curves, and there are as many as `rates.MOST_COLUMNS_TO_DECOMPOSE`


class Hole(NamedTuple):
    """One curve of an outline, with the values that it should take on each row and the weight of each."""

    curve: int  # its place among the surrogate's curves
    target: Array
    weights: Array  # the factors on the squared residuals
    is_factor: bool = False


class Outline(NamedTuple):
    """The formula coefficient·F(parts) + offset, where F is "sum", "product", "power", "exp" or "log"."""

    name: str
    parts: tuple[Outline | Hole, ...]
    coefficient: float = 1.0
    offset: float = 0.0
    exponent: float = 1  # of a power


Part = Outline | Hole


def outline_of(surrogate: Surrogate, interaction: float = INTERACTIONS[0]) -> Part | None:
    """Return the outline of the whole law, with its outer function, or None if the surrogate is no such tree."""
    link, curves = surrogate.link, surrogate.curves
    parts: list[Part] = []
    for index, (curve, slope) in enumerate(zip(curves, surrogate.slopes)):
        parts.append(Hole(index, curve + surrogate.residuals / slope, (slope * link.root_weights) ** 2))
    while len(parts) > 1 and not surrogate.is_additive:
        merges = [_merged(curves, pair, link, interaction) for pair in itertools.combinations(range(len(parts)), 2)]
        _, (first, second), (a, b, c), curves = min(merges, key=lambda merge: merge[0])
        if c:
            shifted = [_affine(parts[first], 1, b / c), _affine(parts[second], 1, a / c)]
            joined = _affine(_joined("product", shifted), c, -a * b / c)
        else:
            joined = _joined("sum", [_affine(parts[first], a, 0), _affine(parts[second], b, 0)])
        parts = [*(part for index, part in enumerate(parts) if index not in (first, second)), joined]
    regressors = np.vstack([np.ones(curves.shape[1]), curves])
    offset, *factors = weighted_solution(regressors, link.target, link.root_weights).tolist()
    error = np.mean((link.root_weights * (link.target - np.array([offset, *factors]) @ regressors)) ** 2)
    if not error < max(_LOSS_IN_READING * surrogate.error, _NEGLIGIBLE_ERROR * np.var(link.root_weights * link.target)):
        return None
    whole = _joined("sum", [_affine(part, factor, 0) for part, factor in zip(parts, factors)])
    return _affine(_under(link, _tidied(_affine(whole, 1, offset))), link.sign, 0)


def _merged(
    curves: Array, pair: tuple[int, int], link: Link, interaction: float
) -> tuple[float, tuple[int, int], list[float], Array]:
    """Merge two curves f and g into a·f + b·g + c·f·g.

    Return the model's error afterwards, the pair, [a, b, c], and the other curves followed by the merged one.
    """
    f, g = curves[list(pair)]
    others = np.delete(curves, pair, axis=0)
    products = all_products(others)

    def attempt(terms: Array) -> tuple[float, list[float], Array]:
        rows = np.vstack([(terms[:, None] * products).reshape(-1, len(f)), products])
        core = weighted_solution(rows, link.target, link.root_weights)[: -len(products)].reshape(len(terms), -1)
        # If the pair can be merged, each term is multiplied by the same function of the other curves.
        direction = np.linalg.svd(core @ products * link.root_weights, full_matrices=False)[0][:, 0]
        rows = np.vstack([direction @ terms * products, products])
        residuals = link.target - weighted_solution(rows, link.target, link.root_weights) @ rows
        return float(np.mean((link.root_weights * residuals) ** 2)), direction.tolist(), direction @ terms

    as_sum, as_product = attempt(np.array([f, g])), attempt(np.array([f, g, f * g]))
    error, direction, merged = as_product if interaction * as_product[0] < as_sum[0] else as_sum
    return error, pair, [*direction, 0.0][:3], np.vstack([others, merged])


def _joined(name: str, parts: Sequence[Part]) -> Part:
    return Outline(name, tuple(parts)) if len(parts) > 1 else parts[0]


def _affine(part: Part, factor: float, offset: float) -> Part:
    """Return factor·part + offset."""
    if isinstance(part, Hole):
        return part._replace(target=factor * part.target + offset, weights=part.weights / factor**2)
    return part._replace(coefficient=factor * part.coefficient, offset=factor * part.offset + offset)


def _size(part: Part) -> float:
    """Estimate the typical magnitude of a sum, a product or a hole, without its offset."""
    if isinstance(part, Hole):
        return float(np.nanmedian(np.abs(part.target)))
    sizes = [_size(each) + abs(getattr(each, "offset", 0)) for each in part.parts]
    return abs(part.coefficient) * float(np.prod(sizes) if part.name == "product" else np.sum(sizes))


def _tidied(part: Part) -> Part:
    """Drop negligible constants beside products, and flatten sums in sums and products in products."""
    if isinstance(part, Hole):
        return part
    parts: list[Part] = []
    coefficient, offset = part.coefficient, part.offset
    for each in map(_tidied, part.parts):
        if isinstance(each, Outline) and each.name == part.name == "sum":
            parts += [_affine(inner, each.coefficient, 0) for inner in each.parts]
            offset += coefficient * each.offset
        elif isinstance(each, Outline) and each.name == part.name == "product" and not each.offset:
            parts += each.parts
            coefficient *= each.coefficient
        elif isinstance(each, Outline) and part.name == "sum":
            parts.append(each._replace(offset=0.0))
            offset += coefficient * each.offset
        else:
            parts.append(each._replace(is_factor=part.name == "product") if isinstance(each, Hole) else each)
    tidy = Outline(part.name, tuple(parts), coefficient, offset)
    is_negligible = part.name == "product" and abs(offset) < _NEGLIGIBLE_OFFSET * _size(tidy)
    return tidy._replace(offset=0.0) if is_negligible else tidy


def _under(link: Link, part: Part) -> Part:
    """Apply the link's outer function. It moves into the curves where it can, as in exp(f + g) = F·G."""
    if link.name == "power" and link.exponent == 1:
        return part
    if isinstance(part, Hole) and link.name != "log":
        values = np.exp(part.target) if link.name == "exp" else np.abs(part.target) ** link.exponent
        slopes = values if link.name == "exp" else link.exponent * values / part.target
        return Hole(part.curve, values, part.weights / slopes**2, is_factor=True)
    if isinstance(part, Outline) and link.name == "exp" and part.name == "sum":
        factors = [_under(link, _affine(each, part.coefficient, 0)) for each in part.parts]
        return Outline("product", tuple(factors), float(np.exp(part.offset)))
    if isinstance(part, Outline) and link.name == "power" and part.name == "product" and not part.offset:
        return Outline(
            "product", tuple(_under(link, each) for each in part.parts), abs(part.coefficient) ** link.exponent
        )
    return Outline(link.name, (part,), exponent=link.exponent)


def holes_of(part: Part) -> Iterator[Hole]:
    if isinstance(part, Hole):
        yield part
    else:
        for each in part.parts:
            yield from holes_of(each)


def described(part: Part, arguments: Sequence[str]) -> str:
    """Write the outline as text such as "f(u)*(g(v) + h(w))", where `arguments` names each curve's argument.

    The curves get their letters in the order of `arguments`. Outlines that differ only in constants get the same text.
    """
    if isinstance(part, Hole):
        return f"{_LETTERS[part.curve]}({arguments[part.curve]})"
    ordered = sorted(part.parts, key=lambda each: min(hole.curve for hole in holes_of(each)))
    texts = [described(each, arguments) for each in ordered]
    if part.name == "sum":
        return " + ".join(texts)
    if part.name == "product":
        is_sum = [isinstance(each, Outline) and (each.name == "sum" or each.offset) for each in ordered]
        text = "*".join(f"({text})" if needs_brackets else text for text, needs_brackets in zip(texts, is_sum))
    else:
        text = f"({texts[0]})^{part.exponent:g}" if part.name == "power" else f"{part.name}({texts[0]})"
    return f"c + {text}" if part.offset else text


def filled(part: Part, curves: dict[int, Program], space: SearchSpace) -> Program:
    """Return the outline's formula, with the program `curves[hole.curve]` in each hole."""
    if isinstance(part, Hole):
        return curves[part.curve]
    operands = [filled(each, curves, space) for each in part.parts]
    if part.name == "product":
        joined = multiply(operands, signless=True)
    elif part.name in ("exp", "log") and (operator := space.operator(part.name)):
        joined = apply(operator, operands)
    else:
        joined = power(add(operands), part.exponent, signless=True)
    return add([scale(joined, part.coefficient), constant(part.offset)])
