"""Programs as flat arrays: one row (kind, argument, P, C) for each node, operands first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grammar.editing import with_constants
from ..grammar.operators import CONSTANT, LOG, PRODUCT, SEVERAL_ARGUMENTS, SUM, VARIABLE, Array
from ..grammar.program import Program
from .compiled.compiling import entry_point, kernel

KIND, ARGUMENT, EXPONENT, COEFFICIENT = range(4)
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Tapes(NamedTuple):
    """Many programs end to end. Fitting changes `rows` in place."""

    rows: Array
    starts: Indices  # where each program begins, and where the last one ends
    parents: Indices  # within the program; -1 for its root
    free: Flags  # shaped like `rows`: the constants to fit

    @staticmethod
    def of(programs: Sequence[Program]) -> Tapes:
        """Each term's coefficient is free, and each exponent that is not a multiple of 1/2."""
        return Tapes.of_codes([program.code for program in programs])

    @staticmethod
    def of_codes(codes: Sequence[bytes]) -> Tapes:
        """Do the same for postfix codes, which need not be those of canonical programs."""
        rows = np.frombuffer(bytearray().join(codes)).reshape(-1, 4)
        return Tapes.of_rows(rows, np.cumsum([0, *map(len, codes)], dtype=np.int64) // 32)

    @staticmethod
    def of_rows(rows: Array, starts: Indices) -> Tapes:
        parents, free = np.empty(len(rows), np.int64), np.zeros(rows.shape, np.bool_)
        _link(rows, starts, parents, free, np.empty_like(parents))
        return Tapes(rows, starts, parents, free)

    @property
    def owners(self) -> Indices:
        """For each row, the index of its program."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def subset(self, chosen: Flags) -> Tapes:
        lengths = np.diff(self.starts)
        rows = np.repeat(chosen, lengths)
        return Tapes(self.rows[rows], np.append(0, np.cumsum(lengths[chosen])), self.parents[rows], self.free[rows])

    def program(self, index: int, template: Program) -> Program:
        """The program that this tape was made from, with the constants that it holds now."""
        return with_constants(template, self.rows[self.starts[index] : self.starts[index + 1]].tobytes())

    def measure(self) -> tuple[Array, Indices]:
        """Each program's structural cost, and how many independent constants it has."""
        structure, constants = np.zeros(len(self.starts) - 1), np.zeros(len(self.starts) - 1, np.int64)
        _measure(*self, structure, constants)
        return structure, constants


@entry_point
def _link(rows: Array, starts: Indices, parents: Indices, free: Flags, stack: Indices) -> None:
    for program in range(len(starts) - 1):
        first, top = starts[program], 0
        for row in range(first, starts[program + 1]):
            kind, count = rows[row, KIND], np.int64(rows[row, ARGUMENT])
            for _ in range(count if kind > VARIABLE else 0):
                top -= 1
                parents[stack[top]] = row - first
                # log(x) stays as it is: a c in log(c·x) is only an offset.
                if kind == PRODUCT or (kind == LOG and count == 1 and rows[stack[top], COEFFICIENT] == 1):
                    free[stack[top], COEFFICIENT] = False
                # So does the 0 of max(x, 0), which no fit would hit exactly.
                if kind >= SEVERAL_ARGUMENTS and rows[stack[top], COEFFICIENT] == 0:
                    free[stack[top], COEFFICIENT] = False
            free[row, COEFFICIENT] = not _is_plain_sum(rows, row)
            free[row, EXPONENT] = rows[row, EXPONENT] % 0.5 != 0
            parents[row], stack[top] = -1, row
            top += 1


@kernel
def _is_plain_sum(rows: Array, row: int) -> bool:
    return bool(rows[row, KIND] == SUM and rows[row, EXPONENT] == 1)


@entry_point
def _measure(rows: Array, starts: Indices, parents: Indices, free: Flags, structure: Array, constants: Indices) -> None:
    for program in range(len(starts) - 1):
        for row in range(starts[program], starts[program + 1]):
            kind, exponent = rows[row, KIND], abs(rows[row, EXPONENT])
            constants[program] += free[row, COEFFICIENT]
            is_whole = parents[row] < 0 or rows[starts[program] + parents[row], KIND] >= SEVERAL_ARGUMENTS
            if exponent == 0 or kind == PRODUCT or (is_whole and _is_plain_sum(rows, row)):  # it needs no brackets
                continue
            if kind == SUM:
                constants[program] -= 1  # its scale trades with the coefficient outside
            cost = 0.25 if kind == CONSTANT else 0.5 if kind == SUM else 1.0 if kind == VARIABLE else 1.25
            if free[row, EXPONENT]:
                constants[program] += 1
                cost += 1.25
            elif exponent != 1:
                cost += 0.5 + 0.25 * (exponent > 2) + 0.25 * (exponent > 4) + 0.25 * (exponent % 1 != 0)
            structure[program] += cost
