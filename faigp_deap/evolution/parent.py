"""A parent taken apart once, for all the children that are made from it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..grammar.editing import Path, parts, replace
from ..grammar.operators import CONSTANT, PRODUCT, SUM, VARIABLE, Array
from ..grammar.program import Program
from ..numeric.fitter import Linearisation
from ..numeric.tape import ARGUMENT, EXPONENT, KIND, Flags, Tapes
from ..task.base import Task
from .individual import node_count


class IndexedParent:
    """A program with its nodes numbered as on its tape, operands first, and the task's derivatives at each node."""

    def __init__(self, program: Program, task: Task) -> None:
        self.program, self._task = program, task
        self.paths: Sequence[Path]
        self.nodes: Sequence[Program]
        self.paths, self.nodes = zip(*parts(program))
        self.tapes = Tapes.of([program])
        self.parents: list[int] = self.tapes.parents.tolist()
        self.root = len(self.nodes) - 1
        self.factors = [i for i, node in enumerate(self.nodes) if node.kind not in (CONSTANT, PRODUCT)]
        if program.kind == SUM and program.exponent == 1:
            self.factors.pop()
        self.terms = [i for i in range(len(self.nodes)) if not self.is_factor(i)]
        self.variables = [i for i, node in enumerate(self.nodes) if node.kind == VARIABLE]
        self.functions = [i for i in self.factors if self.nodes[i].kind != VARIABLE]
        # What a mutation has worked out and not yet used, under a key that starts with the mutation's name.
        self.untried: dict[Hashable, list[Any]] = {}

    def is_factor(self, index: int) -> bool:
        return self.parents[index] >= 0 and self.nodes[self.parents[index]].kind == PRODUCT

    def operands(self, index: int) -> list[int]:
        return [i for i, above in enumerate(self.parents) if above == index]

    def put(self, index: int, replacement: Program) -> Program:
        """The program with another part in this one's place."""
        return replace(self.program, self.paths[index], replacement, signless=True)

    @cached_property
    def _relaxed(self) -> Flags:
        """The constants that fitting sets, and the exponents of positive variables, which it could."""
        rows, free = self.tapes.rows, self.tapes.free.copy()
        for index in self.variables:
            free[index, EXPONENT] |= self._task.space.positive[int(rows[index, ARGUMENT])]
        return free

    @cached_property
    def slopes(self) -> Linearisation:
        """The derivatives, with a row of the Jacobian for each relaxed constant."""
        return self._task.linearise(self.tapes._replace(free=self._relaxed))

    @cached_property
    def is_fitted(self) -> Flags:
        """Which rows of the Jacobian belong to constants that fitting sets."""
        return self.tapes.free[self._relaxed]

    def is_outside(self, index: int) -> Flags:
        """Which rows of the Jacobian belong to constants that are not within this part."""
        nodes = np.nonzero(self._relaxed)[0]
        return (nodes > index) | (nodes <= index - node_count(self.nodes[index]))

    @cached_property
    def sizes(self) -> list[float]:
        """The typical magnitude of each part."""
        return typical_sizes(self.slopes.values)

    @cached_property
    def base_sizes(self) -> list[float]:
        """The typical magnitude of each part's operand."""
        rows, inner = self.tapes.rows, self.slopes.inner.copy()
        is_variable = rows[:, KIND] == VARIABLE
        inner[is_variable] = self._task.view.columns[rows[is_variable, ARGUMENT].astype(int)]
        return typical_sizes(inner)


def typical_sizes(rows: Array) -> list[float]:
    """The median magnitude of each row, or 1 where that is too extreme to scale by."""
    middle = rows.shape[1] // 2
    sizes = np.partition(np.abs(rows), middle, axis=1)[:, middle]
    return np.where((sizes > 1e-100) & (sizes < 1e100), sizes, 1.0).tolist()
