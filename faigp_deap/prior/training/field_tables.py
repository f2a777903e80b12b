"""Simulates a field's training examples: tables of new combinations of its parts, with new constants and noise."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from random import Random

import numpy as np

from ...grammar.editing import with_constants
from ...grammar.intervals import Interval
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.tape import COEFFICIENT, EXPONENT
from ..curves import MOST_ROWS, view
from ..field.grammar import Grammar, Part
from ..field.labels import labels_of
from ..field.view import describe
from .examples import MOST_FAILURES, Examples, is_legible

# The share of the simulated tables, or of their columns, that depart from the corpus in each way that real ones do.
_SHARE_WITH_NOISE = 0.8
_SHARE_WITH_PROPORTIONAL_NOISE = 0.3
_SHARE_OF_SHORT_TABLES = 0.3
_SHARE_WITH_AN_IDLE_COLUMN = 0.08
_SHARE_WITH_A_HELD_QUANTITY = 0.08
_SHARE_IN_OTHER_UNITS = 0.08
_SHARE_ON_A_PART_OF_THE_RANGE = 0.15
_SHARE_AT_A_FEW_LEVELS = 0.08
_NOISE_EXPONENTS = (-3.7, -1.5)  # the noise's size relative to the target is 10 to a power in this range
_JITTER = 0.03  # the standard deviation of the logarithm of a random factor on each constant
_OVERSHOOT = 0.25  # new constants lie between two examples', or beyond either by up to this fraction of their distance
_RAREST_LABEL = 0.003  # a label is learnt only if this share of the examples have it


def make_field_examples(grammar: Grammar, tables: int, seed: int, on_table: Callable[[int], None]) -> Examples:
    """Simulate labelled tables from a field's grammar, and give an example for each of their columns."""
    rng = Random(seed)
    random = np.random.default_rng(seed)
    curves = []
    summary = []
    truth = []
    for index in range(tables):
        for _ in range(MOST_FAILURES):
            with np.errstate(all="ignore"):
                X, y, labels = _table(grammar, rng, random)
                seen = view(X, y, describe) if is_legible(y) else None
            if seen:
                break
        else:
            raise ValueError("the formulas give no table that is finite and not flat: check their ranges")
        curves.append(seen.curves.astype(np.float32))
        summary.append(seen.summary.astype(np.float32))
        truth += [labels[column] for column in seen.columns]
        on_table(index + 1)
    counts = Counter(label for own in truth for label in own)
    names = tuple(sorted(label for label, count in counts.items() if count >= _RAREST_LABEL * len(truth)))
    flags = np.array([[label in own for label in names] for own in truth], dtype=np.float32)
    return Examples(names, np.concatenate(curves), np.concatenate(summary), flags)


def _table(grammar: Grammar, rng: Random, random: np.random.Generator) -> tuple[Array, Array, list[set[str]]]:
    """Simulate one table, and give its columns' labels. The target is 0 throughout if no formula could be drawn."""
    quantities, own = rng.choice(grammar.members)
    fewest = 8 * len(quantities) + 4
    rows = rng.randint(fewest, 100) if rng.random() < _SHARE_OF_SHORT_TABLES else rng.randint(100, MOST_ROWS)
    values = np.zeros((rows, len(grammar.names)))
    for quantity in quantities:
        values[:, quantity] = _column(grammar.ranges[quantity], rows, rng, random)
    shown = list(quantities)
    if len(shown) > 1 and rng.random() < _SHARE_WITH_A_HELD_QUANTITY:
        held = shown.pop(rng.randrange(len(shown)))
        values[:, held] = values[0, held]
    is_new = rng.random() > grammar.share_of_members
    derivation = grammar.draw(grammar.restricted(grammar.shares, quantities), rng) if is_new else own
    if derivation is None:
        return values, np.zeros(rows), []
    program = grammar.assemble(derivation, lambda part: _varied(grammar.parts[part], rng, random), len(grammar.names))

    columns = []
    for quantity in shown:
        unit = 10 ** rng.uniform(-3, 3) if rng.random() < _SHARE_IN_OTHER_UNITS else 1
        labels = labels_of(grammar, derivation, quantity) if quantity in program.variables() else set()
        columns.append((unit * values[:, quantity], labels))
    if rng.random() < _SHARE_WITH_AN_IDLE_COLUMN:
        columns.append((10 ** rng.uniform(-2, 2) * _column(rng.choice(grammar.ranges), rows, rng, random), set()))
    rng.shuffle(columns)
    y = _with_noise(program.evaluate(values), rng, random)
    return np.column_stack([column for column, _ in columns]), y, [labels for _, labels in columns]


def _column(reach: Interval, rows: int, rng: Random, random: np.random.Generator) -> Array:
    """Draw a quantity's values. The more decades its range spans, the likelier they are to be spread over them all."""
    low, high = reach
    shares = random.random(rows)
    if rng.random() < _SHARE_AT_A_FEW_LEVELS:
        shares = np.round(shares * (steps := rng.randint(3, 9))) / steps
    if rng.random() < _SHARE_ON_A_PART_OF_THE_RANGE:
        width = rng.uniform(0.5, 1)
        shares = rng.uniform(0, 1 - width) + width * shares
    if low > 0 and rng.random() < min((np.log10(high / low) - 1) / 2.5, 0.85):
        return np.asarray(low * (high / low) ** shares)
    return low + (high - low) * shares


def _varied(part: Part, rng: Random, random: np.random.Generator) -> Program:
    """Give a part with new constants, which lie on the line through those of two of its examples."""
    first, second = rng.choices(part.examples, k=2)
    rows = np.frombuffer(first.code).reshape(-1, 4).copy()
    ratios = np.frombuffer(second.code).reshape(-1, 4) / rows if first.shape == second.shape else np.ones(rows.shape)
    factors = np.where((ratios > 0) & (ratios < np.inf), ratios, 1) ** rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT)
    is_free = np.zeros(rows.shape, bool)
    is_free[:, COEFFICIENT] = np.abs(rows[:, COEFFICIENT]) != 1
    is_free[:, EXPONENT] = rows[:, EXPONENT] % 0.5 != 0
    rows[is_free] *= (factors * random.lognormal(0, _JITTER, rows.shape))[is_free]
    return with_constants(first, rows.tobytes())


def _with_noise(y: Array, rng: Random, random: np.random.Generator) -> Array:
    if rng.random() >= _SHARE_WITH_NOISE:
        return y
    size = y if rng.random() < _SHARE_WITH_PROPORTIONAL_NOISE else np.sqrt(np.mean(y**2))
    return np.asarray(y + 10 ** rng.uniform(*_NOISE_EXPONENTS) * size * random.normal(size=len(y)))
