"""A parent formula with its nodes numbered and its derivatives cached, which all of its children share."""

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
    """A program whose nodes are numbered in postfix order, so that operands come before their node.

    `factors`, `terms`, `variables` and `functions` list the indices of the nodes that can play each role in a mutation.
    `parents` gives the index of the node above each node, or -1 for the root.
    """

    def __init__(self, program: Program, task: Task) -> None:
        self.program = program
        self._task = task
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
        # A mutation that computes several possible changes to this parent at once saves the unused ones here for its
        # later calls. Each mutation chooses its own keys.
        self.untried: dict[Hashable, list[Any]] = {}

    def is_factor(self, index: int) -> bool:
        """Whether this node is an operand of a product."""
        return self.parents[index] >= 0 and self.nodes[self.parents[index]].kind == PRODUCT

    def operands(self, index: int) -> list[int]:
        return [i for i, above in enumerate(self.parents) if above == index]

    def put(self, index: int, replacement: Program) -> Program:
        """Return the program with node number `index` replaced."""
        return replace(self.program, self.paths[index], replacement, signless=True)

    @cached_property
    def _relaxed(self) -> Flags:
        """Flags for the coefficients and exponents that the Jacobian covers.

        These are the fitted constants, and also the fixed exponents of positive variables, since a child may fit those.
        """
        rows = self.tapes.rows
        free = self.tapes.free.copy()
        for index in self.variables:
            free[index, EXPONENT] |= self._task.space.positive[int(rows[index, ARGUMENT])]
        return free

    @cached_property
    def slopes(self) -> Linearisation:
        """The values and derivatives at each node. The Jacobian has a row for each constant that `_relaxed` flags."""
        return self._task.linearise(self.tapes._replace(free=self._relaxed))

    @cached_property
    def is_fitted(self) -> Flags:
        """Flags for the rows of the Jacobian that belong to fitted constants, and not to exponents that are fixed."""
        return self.tapes.free[self._relaxed]

    def is_outside(self, index: int) -> Flags:
        """Flag the rows of the Jacobian whose constants lie outside the subtree at node `index`."""
        nodes = np.nonzero(self._relaxed)[0]
        return (nodes > index) | (nodes <= index - node_count(self.nodes[index]))

    @cached_property
    def sizes(self) -> list[float]:
        """The median absolute value of each node over the rows."""
        return typical_sizes(self.slopes.values)

    @cached_property
    def base_sizes(self) -> list[float]:
        """The median absolute value of each node's argument, before its function, exponent and coefficient apply."""
        rows = self.tapes.rows
        inner = self.slopes.inner.copy()
        is_variable = rows[:, KIND] == VARIABLE
        inner[is_variable] = self._task.view.columns[rows[is_variable, ARGUMENT].astype(int)]
        return typical_sizes(inner)


def typical_sizes(rows: Array) -> list[float]:
    """Return the median absolute value of each row, or 1 where the median is too near 0 or infinity to divide by."""
    middle = rows.shape[1] // 2
    sizes = np.partition(np.abs(rows), middle, axis=1)[:, middle]
    return np.where((sizes > 1e-100) & (sizes < 1e100), sizes, 1.0).tolist()
