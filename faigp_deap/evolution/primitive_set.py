"""The grammar's rules as a typed DEAP primitive set, for the operators of `deap.gp`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from typing import Any

import numpy as np
from deap import gp

from ..grammar.algebra import build, constant, scale, variable
from ..grammar.generation import Sampler
from ..grammar.operators import CONSTANT, PRODUCT_OF, SUM, SUM_OF, VARIABLE, Operator
from ..grammar.program import Program
from ..task.space.search_space import SearchSpace
from .individual import ASSIGNED, Individual


class Node:
    """The DEAP type of a formula's node, the paper's tuple (coefficient, operator, operands, exponent).

    The coefficient has the DEAP type `float`. The exponent has the type `int`, even if its value is fractional.
    """


class Bag:
    """The DEAP type of a node's operands, which a tree holds as a linked list."""


class Column:
    """The type of a variable."""


def _tuple(operator: Operator, coefficient: float, operands: list[Program], exponent: float) -> Program:
    return build(coefficient, operator, operands, exponent)


def _variable(coefficient: float, column: int, exponent: float) -> Program:
    return scale(variable(column, exponent), coefficient)


def _one(operand: Program) -> list[Program]:
    return [operand]


def _cons(operand: Program, others: list[Program]) -> list[Program]:
    return [operand, *others]


def _same(value: float) -> float:
    return value


class GrammarSet(gp.PrimitiveSetTyped):
    """The grammar as a primitive set for `deap.gp`.

    A program comes back unchanged from its tree. A tree that was edited is put into canonical form as it becomes a
    program.
    """

    def __init__(self, space: SearchSpace, sampler: Sampler, rng: Random) -> None:
        super().__init__("faigp", [], Node)
        self._sampler = sampler
        self._rng = rng
        self._limits = space.limits
        for operator in (SUM_OF, PRODUCT_OF, *(operator for operator in space.operators if operator.kind != SUM)):
            self.addPrimitive(partial(_tuple, operator), [float, Bag, int], Node, name=operator.name)
        # These names end in an underscore, so that they cannot clash with the name of a plugin's operator.
        self.addPrimitive(_variable, [float, Column, int], Node, name="var_")
        self.addPrimitive(constant, [float], Node, name="number_")
        self.addPrimitive(_one, [Node], Bag, name="one_")
        self.addPrimitive(_cons, [Node, Bag], Bag, name="cons_")
        for column in range(len(space.names)):
            self.addTerminal(column, Column, name=f"x{column}")
        self._add_fillers(sampler.column.options)

    def _add_fillers(self, columns: Sequence[int]) -> None:
        """Add a terminal and a primitive of every type, which DEAP's generators such as `gp.genFull` need."""
        for column in columns:
            self.addTerminal(variable(column), Node, name=f"node_x{column}_")
            self.addTerminal((variable(column),), Bag, name=f"bag_x{column}_")
        for coefficient in (1.0, -1.0, 0.5, -0.5, 2.0, -2.0):
            self.addTerminal(coefficient, float)
        for exponent in self._sampler.exponent.options:
            if exponent % 1 == 0:
                self.addTerminal(int(exponent), int)
        for kind in (float, int, Column):
            self.addPrimitive(_same, [kind], kind, name=f"same_{kind.__name__.lower()}_")

    def to_tree(self, program: Program) -> gp.PrimitiveTree:
        return gp.PrimitiveTree(self._encode(program))

    def _encode(self, program: Program) -> list[Any]:
        coefficient = gp.Terminal(program.coefficient, False, float)
        exponent = gp.Terminal(program.exponent, False, int)
        if program.kind == CONSTANT:
            return [self.mapping["number_"], coefficient]
        if program.kind == VARIABLE:
            return [self.mapping["var_"], coefficient, self.mapping[f"x{program.operands[0]}"], exponent]
        return [self.mapping[program.operator.name], coefficient, *self._encode_bag(program.operands), exponent]

    def _encode_bag(self, operands: Sequence[Program]) -> list[Any]:
        links = [self.mapping["cons_"]] * (len(operands) - 1) + [self.mapping["one_"]]
        return [item for link, operand in zip(links, operands) for item in (link, *self._encode(operand))]

    def to_program(self, tree: Sequence[Any]) -> Program:
        stack: list[Any] = []
        for item in reversed(tree):
            if item.arity:
                stack.append(self.context[item.name](*[stack.pop() for _ in range(item.arity)]))
            else:
                stack.append(self.context[item.value] if isinstance(item.value, str) else item.value)
        return stack.pop()

    def expr(self, pset: object = None, type_: type | None = None) -> list[Any]:
        """Draw a random subtree of the type `type_`, as `gp.mutUniform` needs one.

        The draw favours the operators, exponents and columns that the law is predicted to contain.
        """
        if type_ is float:
            return [gp.Terminal(self._rng.uniform(-1, 1), False, float)]
        if type_ is int:
            return [gp.Terminal(self._sampler.exponent(self._rng), False, int)]
        if type_ is Column:
            return [self.mapping[f"x{self._sampler.column(self._rng)}"]]
        program = self._sampler.program(self._rng, 2)
        return self._encode_bag([program]) if type_ is Bag else self._encode(program)

    def on_trees(self, operator: Callable[..., Any]) -> Callable[..., tuple[Individual, ...]]:
        """Make an operator of `deap.gp` act on individuals. A child outside the limits stays as its parent was."""
        return partial(self._apply_on_trees, operator)

    def _apply_on_trees(
        self, operator: Callable[..., Any], *individuals: Individual, **keywords: Any
    ) -> tuple[Individual, ...]:
        trees = operator(*(self.to_tree(individual.program) for individual in individuals), **keywords)
        for individual, program in zip(individuals, map(self.to_program, trees)):
            if self._limits.allows(program) and np.isfinite(np.frombuffer(program.code)).all():
                individual.become(program, getattr(operator, "__name__", ASSIGNED))
        return individuals
