"""Removes redundant parameters from a filled template: an offset or scale of a hole that another part can absorb.

Least squares on the Jacobian finds the change of the other constants that undoes a small change of the hole. A large
change is undone too if those constants follow a straight line, as b does in f(x) + b, or an exponential, as a does in
a·exp(f(x)). Both are tried, and a change is kept only if the formula's values stay the same.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.mixed.batches import Evaluate, ModelBatch
from ...numeric.tape import COEFFICIENT, Tapes
from .encoding import Encoding

# Two formulas are equal if their values differ by at most this fraction of the largest value.
_SAME = 1e-8
# When an unknown function is rescaled by s, another constant may make up for it by a factor of s^p. The estimated p is
# rounded to this many decimals, since a negative s needs p to be exactly a whole number.
_DIGITS_OF_A_RATE = 6


@np.errstate(all="ignore")
def without_redundancy(program: Program, encoding: Encoding, batch: Callable[[Tapes], ModelBatch], X: Array) -> Program:
    """Give an equal formula in which each hole has no constant term and a coefficient of ±1, where possible.

    A hole is an unknown function of the template. In a·f(x) + b, for example, a and b absorb the scale and offset of f.
    """

    def hole(part: int, held: Sequence[int] = ()) -> _Hole:
        tapes = Tapes.of([program])
        return _Hole(program, tapes, batch(tapes).on(X[None]), encoding.terms(tapes, 0), part, held)

    parts = range(len(encoding.template.constants), len(encoding.markers) - 1)[::-1]
    scaled = list[int]()
    for part in parts:
        program = hole(part).without_offset() or program
    for part in parts:
        if rescaled := hole(part, scaled).with_unit_scale():
            program = rescaled
            scaled = [*scaled, part]
    return program


class _Hole:
    """One hole of a packed program. The other parts may absorb its offset or scale, unless they are `held`."""

    def __init__(
        self,
        program: Program,
        tapes: Tapes,
        evaluate: Evaluate,
        terms: list[list[range]],
        part: int,
        held: Sequence[int],
    ) -> None:
        self._program = program
        self._tapes = tapes
        self._evaluate = evaluate
        self._constants = tapes.rows[tapes.free]
        (rows, fields) = tapes.free.nonzero()
        self._others = ~np.isin(rows, [row for each in (part, *held) for term in terms[each] for row in term])
        self._scales = np.isin(rows, [term[-1] for term in terms[part]]) & (fields == COEFFICIENT)
        self._offset = np.isin(rows, [term[0] for term in terms[part] if len(term) == 1])

    def without_offset(self) -> Program | None:
        """Give an equal program in which this hole has no constant term, or None if there is none to give."""
        if not self._offset.any():
            return None
        changed = np.where(self._offset, 0.0, self._constants)
        return self._made_up_for(changed, np.where(self._offset, 1.0, 0.0), self._constants[self._offset][0])

    def with_unit_scale(self) -> Program | None:
        """Give an equal program in which a term of this hole has the coefficient ±1, or None if there is none."""
        coefficients = self._constants[self._scales]
        direction = np.where(self._scales, self._constants, 0.0)
        if not len(coefficients) or np.any(np.abs(coefficients) == 1):
            return self._program
        for divisor in dict.fromkeys([coefficients[0], abs(coefficients[0])]):
            changed = np.where(self._scales, self._constants / divisor, self._constants)
            if rescaled := self._made_up_for(changed, direction, np.log(abs(divisor)), np.sign(divisor)):
                return rescaled
        return None

    def _at(self, constants: Array) -> tuple[Array, Array]:
        values, slopes = self._evaluate(np.zeros(1, int), constants[None, None])
        return values[0, 0], slopes[0, 0]

    def _made_up_for(self, changed: Array, direction: Array, distance: float, sign: float = 1.0) -> Program | None:
        """Give the program with the `changed` constants, if the other parts' constants can keep its values the same.

        The hole's constants have moved by `distance` in the opposite of `direction`. For a change of scale that
        distance is a logarithm, and `sign` is -1 if the hole's sign was flipped too.
        """
        (values, slopes) = self._at(self._constants)
        others = self._others
        if not (others.any() and np.isfinite(values.sum() + slopes.sum())):
            return None
        sizes = np.linalg.norm(slopes[others], axis=1) + 1e-300
        old = self._constants[others]
        change = np.linalg.lstsq((slopes[others] / sizes[:, None]).T, direction @ slopes)[0] / sizes
        rates = np.round(change / old, _DIGITS_OF_A_RATE)
        for moved in (old * np.exp(rates * distance) * sign**rates, old + change * distance):
            changed[others] = moved
            if np.abs(self._at(changed)[0] - values).max() <= _SAME * np.abs(values).max():
                self._tapes.rows[self._tapes.free] = changed
                return self._tapes.program(0, self._program)
        return None
