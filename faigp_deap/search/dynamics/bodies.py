"""Proposes formulas ("bodies") for an unknown function in given equations.

They are general stand-ins to start from, textbook curves, ratios and sums.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...evolution.basis.dynamics import curved_terms, degree, plain_terms, rates_around_curves, sparse_rates
from ...extension.known_models import POSITIVE_ROLES, KnownModel
from ...grammar.algebra import ONE, add, apply, multiply, power, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...grammar.written.expression import Call, Column, Expression, Power, Product, mapped, walk
from ...grammar.written.formula import Formula
from ...grammar.written.parametric import open_constants, typed_expression
from ...grammar.written.parser import constant_names, with_names_replaced
from ...grammar.written.text import Writer, display
from ...model_selection.dynamics.holes import HoleCriterion
from ...numeric.curves.curve import Curve
from ...numeric.curves.multistart import race
from ...task.base import Task
from ...task.dynamics.holes import Body
from ...task.dynamics.integrals import WeakForm
from ...task.space.search_space import SearchSpace

# A textbook curve is tried as a rate law only if it has at most this many constants, and none in one of these roles. A
# centre or a frequency suits a curve in time or space, and not a rate.
_MOST_CONSTANTS_OF_A_LAW = 4
_ROLES_IN_TIME_OR_SPACE = "place", "frequency"
_MOST_IN_A_DENOMINATOR = 3  # a proposed denominator is 1 plus at most this many terms
_MOST_RATIOS = 300  # at most this many ratios are proposed, those with the shortest denominators first
# In a denominator 1 + c·u, the constant c starts so that c·u typically equals this. The number is not round, since a
# round one would count as exact and not be fitted.
_FIRST_SATURATION = 1.37
# A fitted exponent is also tried as the whole numbers on either side of it, if those are at most this.
_HIGHEST_WHOLE_POWER = 8


def stand_ins(arguments: Sequence[str]) -> list[Body]:
    """List functions that rise, level off, fall or turn, one of which may bring the solution near the readings."""
    names = list(map(Writer().name, arguments))
    stem = "c"
    while any(name.startswith(stem) for name in arguments):
        stem = "k" if stem == "c" else stem + "_"
    product = "*".join(names)
    scaled = [f"{name}/{stem}{index}" for index, name in enumerate(names, 1 + len(names))]
    squares = " + ".join(f"({each})^2" for each in scaled)
    powers = [*names, *(f"{name}^2" for name in names)]
    # Of several arguments, some may drive the function while others hold it back.
    driven = " + ".join(f"{stem}{index}*{name}" for index, name in enumerate(names, 1))
    texts = [
        f"({driven})/(1 + {' + '.join(scaled)})",
        f"{stem}1/(1 + {squares})",
        f"{stem}1*({product})^2/(1 + {squares})",
        f"{stem}1*{product}",
        f"-{stem}1*{product}",
        " + ".join([f"{stem}1", *(f"{stem}{index}*{each}" for index, each in enumerate(powers, 2))]),
    ]
    return [Body(text, dict.fromkeys(constant_names(text, arguments), 1.0)) for text in texts]


def known_curves(curves: Iterable[KnownModel], space: SearchSpace, points: Array, values: Array) -> Iterator[Body]:
    """Fit each textbook curve that could be a rate to a function's `values` at `points`, for a hole of one argument."""
    if len(space.names) != 1:
        return
    for curve in curves:
        roles = [(curve.roles or {}).get(name) for name in curve.constants]
        if len(roles) > _MOST_CONSTANTS_OF_A_LAW or not set(roles).isdisjoint(_ROLES_IN_TIME_OR_SPACE):
            continue
        lower = np.array([0.0 if role in POSITIVE_ROLES else -np.inf for role in roles])
        expression = typed_expression(curve.formula, ("x",), curve.constants, space.operators)
        with np.errstate(all="ignore"):
            fit = race(Curve(expression, points, values, np.ones(len(values)), lower), {})[0]
        names = {name: name + ("_" if name in space.names else "") for name in curve.constants}
        text = with_names_replaced(curve.formula, names | {"x": Writer().name(space.names[0])})
        yield Body(text, dict(zip(names.values(), fit.tolist())), curve.name)


def keeps_its_roles(body: Body, curve: KnownModel) -> bool:
    """Whether each constant of a fitted textbook curve has the sign that its role calls for."""
    values = dict(zip(curve.constants, body.values.values())) if len(body.values) == len(curve.constants) else {}
    return all(value > 0 for name, value in values.items() if (curve.roles or {}).get(name) in POSITIVE_ROLES)


def with_whole_powers(body: Body, space: SearchSpace) -> Iterator[Body]:
    """Yield copies of a body in which one fitted exponent is a whole number next to it."""
    names = tuple(body.values)
    nodes = walk(typed_expression(body.text, space.names, names, space.operators).expression)
    places = [node.exponent.index for node in nodes if isinstance(node, Power) and isinstance(node.exponent, Column)]
    for name in dict.fromkeys(names[place - len(space.names)] for place in places if place >= len(space.names)):
        others = {other: value for other, value in body.values.items() if other != name}
        for whole in {np.floor(body.values[name]), np.ceil(body.values[name])}:
            if 1 < whole <= _HIGHEST_WHOLE_POWER:
                yield body._replace(text=with_names_replaced(body.text, {name: f"{whole:g}"}), values=others)


def sums_and_ratios(task: Task, form: WeakForm, criterion: HoleCriterion, current: Program) -> list[Program]:
    """List sums of a few terms by sparse regression, and monomials over short polynomials. None is fitted yet."""
    space = task.space
    plain = plain_terms(space)
    programs: list[Program] = []
    for terms in (plain, plain + curved_terms(space) + _signed_squares(space)):
        library = dict(zip(terms, criterion.penalties(terms, np.ones(len(terms))).tolist()))
        programs += sparse_rates(library, current, form, space.operators)
    programs += rates_around_curves(library, form, space.operators)
    monomials = [term for term in plain if term != ONE and degree(term) <= 2]
    sizes = np.abs(task.values(monomials)).mean(axis=1)
    scaled = [scale(term, _FIRST_SATURATION / size) for term, size in zip(monomials, sizes) if size > 0]
    subsets = (each for count in range(_MOST_IN_A_DENOMINATOR) for each in itertools.combinations(scaled, count + 1))
    ratios = (multiply([above, power(add([ONE, *below]), -1)]) for below in subsets for above in (ONE, *monomials))
    return [*programs, *itertools.islice(ratios, _MOST_RATIOS)]


def _signed_squares(space: SearchSpace) -> list[Program]:
    """List u·|u| for each argument u that changes its sign. Quadratic drag, -v·|v|, has this form."""
    root = space.operator("sqrt")
    signed = [variable(column) for column in space.columns if space.box[column][0] < 0 < space.box[column][1]]
    return [multiply([each, power(apply(root, [each]), 2)]) for each in signed] if root else []


def body_of(program: Program, space: SearchSpace) -> Body:
    """Write a fitted program as text, in which each number that is not exact is a constant."""

    def unsigned(node: Expression) -> Expression:
        match node := mapped(node, unsigned):
            case Call("abs", Product(-1, (inner,))):
                return replace(node, argument=inner)
        return node

    expression, values = open_constants(unsigned(Formula(program, space.names, space.box).expression), space.names)
    text = display(expression.expression, (*space.names, *expression.constants), None)
    return Body(text, dict(zip(expression.constants, values.tolist())))
