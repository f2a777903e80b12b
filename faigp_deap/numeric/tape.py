"""Programs as flat arrays, called tapes, which the compiled kernels can read.

A tape has one row (kind, argument, exponent P, coefficient C) for each node, with operands before their operator. The
argument is a variable's column, or an operator's number of operands.
"""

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
    """The tapes of many programs, stored end to end. A fit changes the constants in `rows` in place."""

    rows: Array
    starts: Indices  # where each program begins, and where the last one ends
    parents: Indices  # each node's parent, counted from the start of its program, or -1 for a root
    free: Flags  # has the shape of `rows`, and is true for each constant that a fit may change

    @staticmethod
    def of(programs: Sequence[Program]) -> Tapes:
        """Make the tapes of programs.

        The constants that a fit may change are each term's coefficient, and each exponent that is not a multiple of
        1/2.
        """
        return Tapes.of_codes([program.code for program in programs])

    @staticmethod
    def of_codes(codes: Sequence[bytes]) -> Tapes:
        """Make tapes from postfix codes. The codes need not be those of canonical programs."""
        rows = np.frombuffer(bytearray().join(codes)).reshape(-1, 4)
        return Tapes.of_rows(rows, np.cumsum([0, *map(len, codes)], dtype=np.int64) // 32)

    @staticmethod
    def of_rows(rows: Array, starts: Indices) -> Tapes:
        """Make tapes from their rows, given where each program starts and where the last one ends."""
        parents = np.empty(len(rows), np.int64)
        free = np.zeros(rows.shape, np.bool_)
        _link(rows, starts, parents, free, np.empty_like(parents))
        return Tapes(rows, starts, parents, free)

    @property
    def owners(self) -> Indices:
        """For each row, the index of its program."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def subset(self, chosen: Flags) -> Tapes:
        """Copy the tapes of the programs whose entry in `chosen` is true."""
        lengths = np.diff(self.starts)
        rows = np.repeat(chosen, lengths)
        return Tapes(self.rows[rows], np.append(0, np.cumsum(lengths[chosen])), self.parents[rows], self.free[rows])

    def program(self, index: int, template: Program) -> Program:
        """Put the current constants of tape `index` into `template`, the program that the tape was made from."""
        return with_constants(template, self.rows[self.starts[index] : self.starts[index + 1]].tobytes())

    def measure(self) -> tuple[Array, Indices]:
        """Give each program's structural complexity, and its number of independent constants."""
        structure = np.zeros(len(self.starts) - 1)
        constants = np.zeros(len(self.starts) - 1, np.int64)
        _measure(*self, structure, constants)
        return structure, constants


@entry_point
def _link(rows: Array, starts: Indices, parents: Indices, free: Flags, stack: Indices) -> None:
    """Fill `parents` with each node's parent, and mark in `free` the constants that a fit may change."""
    for program in range(len(starts) - 1):
        first = starts[program]
        top = 0
        for row in range(first, starts[program + 1]):
            kind = rows[row, KIND]
            count = np.int64(rows[row, ARGUMENT])
            for _ in range(count if kind > VARIABLE else 0):
                top -= 1
                parents[stack[top]] = row - first
                # A factor has no coefficient of its own. Nor has the x of log(x), as log(c·x) only adds an offset.
                if kind == PRODUCT or (kind == LOG and count == 1 and rows[stack[top], COEFFICIENT] == 1):
                    free[stack[top], COEFFICIENT] = False
                # The 0 of max(x, 0) is not fitted either, because no fit would return to exactly 0.
                if kind >= SEVERAL_ARGUMENTS and rows[stack[top], COEFFICIENT] == 0:
                    free[stack[top], COEFFICIENT] = False
            free[row, COEFFICIENT] = not _is_plain_sum(rows, row)
            free[row, EXPONENT] = rows[row, EXPONENT] % 0.5 != 0
            parents[row] = -1
            stack[top] = row
            top += 1


@kernel
def _is_plain_sum(rows: Array, row: int) -> bool:
    """Whether a node is a sum that is not raised to a power."""
    return bool(rows[row, KIND] == SUM and rows[row, EXPONENT] == 1)


@entry_point
def _measure(rows: Array, starts: Indices, parents: Indices, free: Flags, structure: Array, constants: Indices) -> None:
    """Add up each program's `structure` and `constants`. A node's cost grows with the effort of reading it."""
    for program in range(len(starts) - 1):
        for row in range(starts[program], starts[program + 1]):
            kind = rows[row, KIND]
            exponent = abs(rows[row, EXPONENT])
            constants[program] += free[row, COEFFICIENT]
            is_whole = parents[row] < 0 or rows[starts[program] + parents[row], KIND] >= SEVERAL_ARGUMENTS
            # A product costs nothing itself. Nor does a sum that is printed without brackets of its own.
            if exponent == 0 or kind == PRODUCT or (is_whole and _is_plain_sum(rows, row)):
                continue
            if kind == SUM:
                constants[program] -= 1  # c·(a·u + b·v) has only two independent constants
            cost = 0.25 if kind == CONSTANT else 0.5 if kind == SUM else 1.0 if kind == VARIABLE else 1.25
            if free[row, EXPONENT]:
                constants[program] += 1
                cost += 1.25
            elif exponent != 1:
                cost += 0.5 + 0.25 * (exponent > 2) + 0.25 * (exponent > 4) + 0.25 * (exponent % 1 != 0)
            structure[program] += cost
