"""Reads a field's formulas. Each line has a formula and then its variables' ranges: `2.1*x/(0.4 + x); x=0.1:5`."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, constant, factors_of, multiply, power, scale, variable, with_coefficient
from ...grammar.conventions import conventional
from ...grammar.editing import rewrite
from ...grammar.intervals import Interval
from ...grammar.operators import EXP, SQRT, SUM, VARIABLE, Array, Operator
from ...grammar.program import NODE_BYTES, Program
from ...grammar.substitution import substituted
from .matching import unit_factor

MOST_FORMULAS = 500
MOST_VARIABLES = 8  # in one formula
MOST_NODES = 100  # in one formula, which leaves room below the longest that a search fits
_MOST_BYTES = 1_000_000
_MOST_LISTED_FAULTS = 10
_POINTS = 64  # a formula is evaluated at this many points within its ranges, to check it and to size its parts
_EXAMPLE = "`2.1*x/(0.4 + x); x=0.1:5`"
_RANGE = re.compile(r"\s*`?(?P<name>[^=`]+?)`?\s*=(?P<low>[^:]+):(?P<high>[^:]+)")
_TARGET = re.compile(r"^\s*\w+\s*=")


class Law(NamedTuple):
    """One formula of a corpus, whose variables are numbered as the corpus's quantities are."""

    program: Program
    points: Array  # rows within the formula's own ranges, with a column for each quantity of the corpus


class Corpus(NamedTuple):
    """A field's formulas. Variables of the same name are taken for the same quantity, such as a temperature."""

    names: tuple[str, ...]
    ranges: tuple[Interval, ...]  # the usual range of each quantity
    laws: tuple[Law, ...]


class _Line(NamedTuple):
    """A line that has been read. The program's variables are numbered in the order of `ranges`."""

    program: Program
    ranges: Mapping[str, Interval]


def read_corpus(source: str | os.PathLike[str] | Iterable[str], operators: Sequence[Operator]) -> Corpus:
    """Read a file of formulas, or a list of its lines.

    A ValueError names the first bad line by its number, and has a note for each of the others.
    """
    is_file = isinstance(source, str | os.PathLike)
    title = str(source) if is_file else "the formulas"
    texts = _lines_of(Path(str(source)).expanduser()) if is_file else source
    numbered = [(number, str(text).partition("#")[0]) for number, text in enumerate(texts, 1)]  # type: ignore[arg-type]
    numbered = [(number, text) for number, text in numbered if text.strip()]
    if not numbered:
        raise ValueError(f"there is no formula in {title}: write one on each line, such as {_EXAMPLE}")
    if len(numbered) > MOST_FORMULAS:
        raise ValueError(f"there are {len(numbered):,} formulas in {title}; the limit is {MOST_FORMULAS}")
    lines = []
    faults = []
    for number, text in numbered:
        try:
            lines.append(_read_line(text, operators))
        except ValueError as error:
            faults.append(f"line {number}: {error}")
    if len(faults) > _MOST_LISTED_FAULTS:
        faults[_MOST_LISTED_FAULTS:] = [f"and {len(faults) - _MOST_LISTED_FAULTS} more"]
    if faults:
        refusal = ValueError(f"cannot read {title}, {faults[0]}")
        for fault in faults[1:]:
            refusal.add_note(fault)
        raise refusal
    return _joined(lines)


def _lines_of(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read the formulas {path}: {error.strerror}") from error
    if len(data) > _MOST_BYTES:
        raise ValueError(f"{path} has over {_MOST_BYTES:,} bytes, which is the limit for a file of formulas")
    try:
        return re.split(r"\r\n|\r|\n", data.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        number = data[: error.start].count(b"\n") + 1
        raise ValueError(f"cannot read {path}, line {number}: it is not text in UTF-8") from None


def _read_line(text: str, operators: Sequence[Operator]) -> _Line:
    formula, has_ranges, listed = text.partition(";")
    if not (has_ranges and listed.strip()):
        raise ValueError(f"the formula needs a semicolon and then its variables' ranges, as in {_EXAMPLE}")
    ranges = _read_ranges(listed)
    try:
        program = Program.parse(_TARGET.sub(lambda target: " " * len(target[0]), formula), list(ranges), operators)
    except ValueError as error:
        is_unknown = str(error).startswith("unknown variable")
        hint = ". Give each variable a range, and write each constant as a typical number" * is_unknown
        if re.search(r"\d,\d", formula):
            hint = ". Write a decimal point, and not a comma"
        raise ValueError(f"{error}{hint}") from None
    if not program.variables():
        raise ValueError("the formula has no variable")
    if len(program.code) > MOST_NODES * NODE_BYTES:
        raise ValueError(f"the formula has over {MOST_NODES} variables, sums, products and functions")
    values = program.evaluate(_points(list(ranges.values())))
    if not np.isfinite(values).all():
        raise ValueError("the formula is undefined or overflows within its ranges")
    if not np.ptp(values) > 0:
        raise ValueError("the formula does not vary within its ranges")
    for rule in (_root_as_a_power, _with_a_power_once, conventional):
        program = rewrite(program, rule)
    return _Line(program, ranges)


def _read_ranges(text: str) -> dict[str, Interval]:
    ranges: dict[str, Interval] = {}
    for piece in filter(str.strip, re.split("[,;]", text)):
        match = _RANGE.fullmatch(piece)
        try:
            low, high = (float(match["low"]), float(match["high"])) if match else (math.nan, math.nan)
        except ValueError:
            low = high = math.nan
        if not (match and math.isfinite(high - low)):
            raise ValueError(f"{piece.strip()!r:.40} is not a range, such as x=0.1:5")
        if not low < high:
            raise ValueError(f"the range {piece.strip()!r:.40} must go from a lower number to a higher one")
        if match["name"] in ranges:
            raise ValueError(f"{match['name']!r:.40} has two ranges")
        ranges[match["name"]] = low, high
    if len(ranges) > MOST_VARIABLES:
        raise ValueError(f"there are {len(ranges)} variables; the limit is {MOST_VARIABLES}")
    return ranges


def _root_as_a_power(node: Program) -> Program:
    """Write sqrt(u) as u^0.5, so that both spellings are the same part."""
    return scale(power(add(node.operands), node.exponent / 2), node.coefficient) if node.kind == SQRT else node


def _with_a_power_once(node: Program) -> Program:
    """Write x^n/(k + x^n) as 1/(k·x^-n + 1), and the like with exp(a·x).

    Every number of a part is fitted on its own, so the first spelling would give a law two exponents where it has one.
    """
    factors = list(factors_of(node))
    for shared, bracket in permutations(factors, 2):
        has_a_constant = shared.kind == EXP or (shared.kind == VARIABLE and shared.exponent % 0.5)
        is_a_denominator = bracket.kind == SUM and bracket.exponent == -1
        if has_a_constant and is_a_denominator and shared in (with_coefficient(each, 1) for each in bracket.operands):
            divided = add(multiply([term, power(shared, -1)]) for term in bracket.operands)
            others = [each for each in factors if each not in (shared, bracket)]
            return _with_a_power_once(multiply([constant(node.coefficient), *others, power(divided, -1)]))
    return node


def _points(ranges: Sequence[Interval]) -> Array:
    """Draw the same random rows within these ranges each time."""
    low, high = np.array(ranges).T
    return np.asarray(np.random.default_rng(0).uniform(low, high, (_POINTS, len(ranges))))


def _joined(lines: Sequence[_Line]) -> Corpus:
    """Number the variables of all lines alike, and restate a line whose units are far from those of the others."""
    seen: dict[str, list[Interval]] = {}
    for line in lines:
        for place, (name, reach) in enumerate(line.ranges.items()):
            if place in line.program.variables():
                seen.setdefault(name, []).append(reach)
    names = list(seen)
    # The middle one of the ranges is taken, and not a mean, so that it is a range that some formula really has.
    usual = [sorted(each, key=lambda reach: (reach[1], reach[0]))[len(each) // 2] for each in seen.values()]
    laws = []
    for line in lines:
        own = _points(list(line.ranges.values()))
        points = np.ones((_POINTS, len(names)))
        substitutes = {}
        for place, (name, reach) in enumerate(line.ranges.items()):
            if place in line.program.variables():
                quantity = names.index(name)
                factor = unit_factor(reach, usual[quantity])
                points[:, quantity] = factor * own[:, place]
                substitutes[place] = scale(variable(quantity), 1 / factor)
        laws.append(Law(substituted(line.program, substitutes, signless=False), points))
    return Corpus(tuple(names), tuple(usual), tuple(laws))
