"""Simulates training examples: the network's input for a random table, labelled by the formula that made it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, apply, constant, scale, variable
from ...grammar.operators import Array, Operator
from ...grammar.program import Program
from ..curves import MOST_ROWS, view
from ..labels import all_labels, labels_of
from ..weights import Floats
from .programs import Author

PAPER_CURVES = 3500  # how many curves the paper simulates for each operator
_PAPER_X = np.linspace(-2, 2, 20)[:, None]  # the x values at which the paper evaluates its training curves
MOST_FAILURES = 2000  # after this many unusable tables in a row, the operators are taken to give no usable curve

Table = tuple[Array, Array, Program]


class Examples(NamedTuple):
    """Training examples, one for each variable of each simulated table. `truth` is 1 where an example has a label."""

    labels: tuple[str, ...]
    curves: Floats
    summary: Floats
    truth: Floats


def _paper_table(operator: Operator, random: np.random.Generator) -> Table:
    a, b, c, d = random.uniform(-3, 3, 4).tolist()
    program = add([scale(apply(operator, [scale(variable(0), b), constant(c)]), a), constant(d)])
    return _PAPER_X, program.evaluate(_PAPER_X), program


def _column(rows: int, kind: str, alone: bool, rng: Random, random: np.random.Generator) -> Array:
    """Simulate one column, with a random spacing and a range of this `kind`, such as "positive" or "centred".

    The values may be evenly spaced only if the column is `alone`, that is, the table's only column.
    """
    shares = random.random(rows)
    way = rng.random()
    if way < 0.15 and alone:
        shares = random.permutation(np.linspace(0, 1, rows))
    elif way > 0.95:  # a few levels, each repeated
        shares = np.round(shares * (levels := rng.randint(4, 12))) / levels
    elif way > 0.88:
        shares = random.beta(rng.uniform(0.6, 3), rng.uniform(0.6, 3), rows)
    size = 10 ** rng.uniform(0, 1)
    if kind == "decades":
        return 10 ** (rng.uniform(-3, 1) + rng.uniform(1, 4) * shares)
    if kind == "centred":
        return size * (shares - rng.choice((0.5, 0.5, rng.random())))
    if kind == "from zero":
        return size * shares
    low = 10 ** (rng.uniform(-0.5, 0.5) if kind == "positive" else rng.uniform(-2, 3))
    return low * (1 + 10 ** rng.uniform(-0.3, 1) * shares)


def _program_table(operators: Sequence[Operator], rng: Random, random: np.random.Generator) -> Table:
    """Simulate a table from a random formula, sometimes with noise and with columns that the formula ignores."""
    count = rng.choices(range(1, 9), (42, 18, 13, 11, 7, 5, 2, 2))[0]
    decoys = rng.choice((1, 1, 2, 3)) if rng.random() < 0.1 else 0
    rows = MOST_ROWS if rng.random() < 0.45 else int(8 * (count + decoys) * 25 ** rng.random())
    kinds = ("positive", "from zero", "centred", "decades", "any unit")
    odds = (3, 3, 3, 1.5, 1.5) if count <= 2 else (8, 1, 1, 0.5, 1)
    chosen = rng.choices(kinds, odds, k=count + decoys) if rng.random() < 0.3 else rng.choices(kinds, odds)
    X = np.column_stack(
        [
            _column(min(rows, MOST_ROWS), chosen[j % len(chosen)], count + decoys == 1, rng, random)
            for j in range(count + decoys)
        ]
    )
    program = Author(X, range(count), operators, rng).program()
    y = program.evaluate(X)
    if rng.random() < 0.35:
        y = y + 10 ** rng.uniform(-4, -0.7) * random.normal(size=len(y)) * (np.std(y) if rng.random() < 0.7 else y)
    return X, y, program


def is_legible(y: Array) -> bool:
    """Whether the values are finite, not constant, and not dominated by a spike in a few rows."""
    deviations = np.sort(np.abs(y - y[0]))
    return bool(1e-6 * abs(y[0]) < deviations[-1] < min(1e100, 1e4 * deviations[len(y) * 3 // 4]))


def make_examples(
    operators: Sequence[Operator],
    tables: int,
    seed: int,
    paper: bool = False,
    on_table: Callable[[int], None] = lambda done: None,
) -> Examples:
    """Simulate labelled tables from random programs, or with `paper` from a·f(b·x + c) + d for each operator."""
    rng = Random(seed)
    random = np.random.default_rng(seed)
    names = [operator.name for operator in operators]
    labels = tuple(names) if paper else all_labels(names)
    curves = []
    summary = []
    truth = []
    for index in range(tables):
        operator = operators[index % len(operators)]
        for _ in range(MOST_FAILURES):
            with np.errstate(all="ignore"):
                X, y, program = _paper_table(operator, random) if paper else _program_table(operators, rng, random)
                seen = view(X, y) if is_legible(y) else None
            if seen:
                break
        else:
            raise ValueError(f"no curve of {operator.name if paper else ', '.join(names)} is finite and not flat")
        curves.append(seen.curves.astype(np.float32))
        summary.append(seen.summary.astype(np.float32))
        truth += [[label in found for label in labels] for found in labels_of(program, seen.columns)]
        on_table(index + 1)
    return Examples(labels, np.concatenate(curves), np.concatenate(summary), np.array(truth, dtype=np.float32))
