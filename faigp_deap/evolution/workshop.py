"""What the default preset's moves and seeds work with."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from ..grammar.editing import Path, parts, replace
from ..grammar.generation import Sampler
from ..grammar.operators import CONSTANT, PRODUCT, SUM, VARIABLE, Array
from ..grammar.program import Program
from ..numeric.fitter import Linearisation
from ..numeric.tape import ARGUMENT, EXPONENT, KIND, Tapes
from .library import Library
from .logarithms import separable_powers
from .sample import Sample

_WHOLE_EXPONENTS: dict[float, float] = {1: 8.0, -1: 6.0, 2: 4.0, -2: 2.0, 3: 0.7, -3: 0.3, 4: 0.2}
_HALF_EXPONENTS = {0.5: 1.0, -0.5: 1.0, 1.5: 0.2}
_REMEMBERED_VALUES = 500_000  # nodes times rows, over all parents: about 30 MB


class Anatomy:
    """A parent, taken apart once for all its children. Parts are indexed in the order of its tape."""

    def __init__(self, program: Program, sample: Sample) -> None:
        self.program, self.sample = program, sample
        self.paths: Sequence[Path]
        self.nodes: Sequence[Program]
        self.paths, self.nodes = zip(*parts(program))
        self.tapes = Tapes.of([program])
        self.parents: list[int] = self.tapes.parents.tolist()
        self.factors = [i for i, node in enumerate(self.nodes) if node.kind not in (CONSTANT, PRODUCT)]
        if program.kind == SUM and program.exponent == 1:
            self.factors.pop()
        self.terms = [i for i in range(len(self.nodes)) if not self.is_factor(i)]
        self.variables = [i for i, node in enumerate(self.nodes) if node.kind == VARIABLE]
        self.functions = [i for i in self.factors if self.nodes[i].kind != VARIABLE]
        self.notes: dict[Any, Any] = {}

    def is_factor(self, index: int) -> bool:
        return self.parents[index] >= 0 and self.nodes[self.parents[index]].kind == PRODUCT

    def put(self, index: int, replacement: Program) -> Program:
        """The program with another part in this one's place."""
        return replace(self.program, self.paths[index], replacement, signless=True)

    @cached_property
    def slopes(self) -> Linearisation:
        """With the exponents of positive variables taken as free."""
        rows, free = self.tapes.rows, self.tapes.free.copy()
        for index in self.variables:
            free[index, EXPONENT] |= self.sample.positive[int(rows[index, ARGUMENT])]
        self.slots = np.argwhere(free)
        self.is_fitted = self.tapes.free[free]
        return self.sample.fitter.linearise(self.tapes._replace(free=free))

    @cached_property
    def sizes(self) -> list[float]:
        """The typical magnitude of each part."""
        return _typical(self.slopes.values)

    @cached_property
    def base_sizes(self) -> list[float]:
        """The typical magnitude of each part's operand."""
        rows, inner = self.tapes.rows, self.slopes.inner.copy()
        is_variable = rows[:, KIND] == VARIABLE
        inner[is_variable] = self.sample.fitter.columns[rows[is_variable, ARGUMENT].astype(int)]
        return _typical(inner)


def _typical(rows: Array) -> list[float]:
    middle = rows.shape[1] // 2
    sizes = np.partition(np.abs(rows), middle, axis=1)[:, middle]
    return np.where((sizes > 1e-100) & (sizes < 1e100), sizes, 1.0).tolist()


class Workshop:
    def __init__(self, sample: Sample, rng: Random, known: Sequence[Program] = (), may_be_exact: bool = True) -> None:
        self.sample, self.problem, self.rng = sample, sample.problem, rng
        self.known, self.may_be_exact = known, may_be_exact
        # Roots and real powers come with sqrt, so a library without it gives integer powers alone.
        self.real_exponents = self.problem.operator("sqrt") is not None
        self.functions = [op for op in self.problem.operators if op.name not in ("affine", "sqrt")]
        self.sampler = self.sampler_of(self.problem.columns)
        self.column_sizes = _typical(sample.fitter.columns)
        self._anatomies: dict[Program, Anatomy] = {}
        self._remembered_nodes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Workshop, (self.sample, self.rng, self.known, self.may_be_exact)

    def sampler_of(self, columns: Sequence[int]) -> Sampler:
        exponents = {**_WHOLE_EXPONENTS, **(_HALF_EXPONENTS if self.real_exponents else {})}
        return Sampler(columns, self.functions, exponents, self.problem.prior)

    @cached_property
    def library(self) -> Library:
        return Library(self.sample, self.sampler, self.rng, self.known)

    @cached_property
    def separable_powers(self) -> list[tuple[int, float]]:
        """The variables that seem to enter the law as plain powers, with their exponents."""
        return separable_powers(Sample(self.problem, slice(400), self.sample.noise)) if self.is_narrow else []

    @property
    def is_narrow(self) -> bool:
        """Whether there are several columns, but few enough for methods that take all their combinations."""
        return 1 < len(self.problem.columns) <= 12

    def anatomy(self, program: Program) -> Anatomy:
        if program not in self._anatomies:
            while self._remembered_nodes * max(len(self.sample), 64) > _REMEMBERED_VALUES:
                self._remembered_nodes -= len(self._anatomies.pop(next(iter(self._anatomies))).nodes)
            self._anatomies[program] = Anatomy(program, self.sample)
            self._remembered_nodes += len(self._anatomies[program].nodes)
        return self._anatomies[program]

    def constant(self, natural: float = 1.0) -> float:
        """A starting value, of either sign and about the size of `natural`."""
        return self.rng.choice((-1, 1)) * natural * self.rng.lognormvariate(0, 0.8)
