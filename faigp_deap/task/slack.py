"""Takes the slack out of a filled template: an offset or a scale in a hole that another part could hold as well.

To first order, a change of the hole is undone by some change of the other constants. It stays undone all the way if
those follow a straight line, as in f(x) + b, or an exponential, as in a·exp(f(x)). Both are tried.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.families import Evaluate, Families
from ..numeric.tape import COEFFICIENT, Flags, Tapes
from .encoding import Encoding

_SAME = 1e-8  # of the values' size
_DIGITS_OF_A_RATE = 6

_At = Callable[[Array], tuple[Array, Array]]  # gives the values and the slopes at some constants


@np.errstate(all="ignore")
def without_slack(program: Program, encoding: Encoding, families: Callable[[Tapes], Families], X: Array) -> Program:
    """The same formula, with no constant term in a hole and a first coefficient of 1 wherever that can be had."""
    for settle in (_without_offset, _with_unit_scale):
        settled: list[int] = []
        for part in reversed(range(len(encoding.outline.constants), len(encoding.markers) - 1)):
            tapes = Tapes.of([program])
            evaluate, terms, (rows, fields) = (
                families(tapes).on(X[None]),
                encoding.terms(tapes, 0),
                tapes.free.nonzero(),
            )

            def at(constants: Array, evaluate: Evaluate = evaluate) -> tuple[Array, Array]:
                values, slopes = evaluate(np.zeros(1, int), constants[None, None])
                return values[0, 0], slopes[0, 0]

            held = [row for each in (part, *settled) for term in terms[each] for row in term]
            own = [term for term in terms[part] if settle is _with_unit_scale or len(term) == 1]
            is_own = np.isin(rows, [term[-1] for term in own]) & (fields == COEFFICIENT)
            moved = settle(at, tapes.rows[tapes.free], is_own, ~np.isin(rows, held)) if is_own.any() else None
            if moved is not None:
                tapes.rows[tapes.free] = moved
                program = tapes.program(0, program)
                settled += [part] * (settle is _with_unit_scale)
    return program


def _without_offset(at: _At, constants: Array, own: Flags, others: Flags) -> Array | None:
    return _made_up_for(at, constants, np.where(own, 0.0, constants), own * 1.0, float(constants[own][0]), others)


def _with_unit_scale(at: _At, constants: Array, own: Flags, others: Flags) -> Array | None:
    if np.any(np.abs(constants[own]) == 1):
        return constants
    first = float(constants[own][0])
    trials = (
        _made_up_for(
            at,
            constants,
            np.where(own, constants / divisor, constants),
            np.where(own, constants, 0.0),
            np.log(abs(first)),
            others,
            np.sign(divisor),
        )
        for divisor in dict.fromkeys([first, abs(first)])
    )
    return next((trial for trial in trials if trial is not None), None)


def _made_up_for(
    at: _At, constants: Array, changed: Array, direction: Array, distance: float, others: Flags, sign: float = 1.0
) -> Array | None:
    """`changed` lies at `distance` against `direction`. The result has the `others` moved so that the values stay."""
    values, slopes = at(constants)
    if not (others.any() and np.isfinite(values.sum() + slopes.sum())):
        return None
    sizes, old = np.linalg.norm(slopes[others], axis=1) + 1e-300, constants[others]
    change = np.linalg.lstsq((slopes[others] / sizes[:, None]).T, direction @ slopes)[0] / sizes
    rates = np.round(change / old, _DIGITS_OF_A_RATE)
    for moved in (old * np.exp(rates * distance) * sign**rates, old + change * distance):
        trial = changed.copy()
        trial[others] = moved
        if np.abs(at(trial)[0] - values).max() <= _SAME * np.abs(values).max():
            return trial
    return None
