"""Operators, the functions F in a program C·F(O)^P: their properties, and the table of the built-in ones."""

from __future__ import annotations

import math
import pickle
import zlib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property, lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import interval_arithmetic as intervals
from .interval_arithmetic import ANYTHING, Interval
from .symmetries import Symmetries, symmetries_of

Array = NDArray[np.float64]

# The number that identifies each kind of node on a tape. The compiled kernels evaluate the first ten themselves, and
# call back into Python for any other operator.
CONSTANT, VARIABLE, SUM, PRODUCT, SQRT, SIN, COS, LOG, EXP, ATAN, FIRST_PLUGIN = range(11)
# This is added to an operator's kind for each argument after the first. A kernel can thus tell from the kind alone
# whether the operands are separate arguments or the terms of one sum.
_KINDS_OF_ONE_ARITY = 2**32
SEVERAL_ARGUMENTS = FIRST_PLUGIN + _KINDS_OF_ONE_ARITY
MOST_ARGUMENTS = 4

# The default costs of applying an operator to each kind of argument. The kinds are those of `Motif.costs`.
USUAL_COSTS = {"natural": 1.25, "summed": 1.25, "scaled": 1.5, "located": 3.0}
# Each unit of cost above the default makes a random draw of the operator exp(2) times as rare.
_NATS_FOR_EACH_COST = 2.0


def _identity(values: Array) -> Array:
    return values


def _sqrt(values: Array) -> Array:
    return np.sqrt(np.abs(values))


def _log(values: Array) -> Array:
    return np.log(np.where(values == 0, 1.0, np.abs(values)))


_COMPILED: dict[str, tuple[Callable[..., Any], int]] = {
    "affine": (_identity, SUM),
    "sum": (_identity, SUM),
    "prod": (_identity, PRODUCT),
    "sqrt": (_sqrt, SQRT),
    "sin": (np.sin, SIN),
    "cos": (np.cos, COS),
    "log": (_log, LOG),
    "exp": (np.exp, EXP),
    "atan": (np.arctan, ATAN),
}


@dataclass(frozen=True)
class Operator:
    """A function that formulas may use. Only `name` and `function` are needed, and `arity` if it is not 1.

    `function` maps a whole NumPy column for each argument to one of the same shape. So does `derivative`, which for
    several arguments gives a column for each; without it, constants are fitted by central differences. `sympy` maps
    SymPy expressions to the operator's value, and `interval` maps a (low, high) for each argument to that of the
    value. Arguments are sized to fit into `domain`. `inverse` undoes an operator of one argument. `costs` say which
    kinds of argument the search tries it on, as those of a Motif do.
    """

    name: str
    function: Callable[..., Any] = field(repr=False)
    derivative: Callable[..., Any] | None = field(default=None, repr=False)
    sympy: Callable[..., Any] | None = field(default=None, repr=False)
    _: KW_ONLY
    arity: int = field(default=1, repr=False)
    domain: Interval = field(default=ANYTHING, repr=False)
    interval: Callable[..., Interval] | None = field(default=None, repr=False)
    inverse: Callable[..., Any] | None = field(default=None, repr=False)
    costs: Mapping[str, float] | None = field(default=None, repr=False, hash=False)
    kind: int = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isascii() and self.name.isidentifier()):
            raise ValueError(f"an operator's name must be letters, digits and underscores, not {self.name!r}")
        if type(self.arity) is not int or not 1 <= self.arity <= MOST_ARGUMENTS:
            raise ValueError(f"the operator {self.name!r} needs an arity of 1 to {MOST_ARGUMENTS}, not {self.arity!r}")
        function, kind = _COMPILED.get(self.name, (None, 0))
        if function is not self.function or self.arity > 1:
            # The kind is derived from the name, so that a program has the same code in every process.
            kind = FIRST_PLUGIN + zlib.crc32(self.name.encode()) + (self.arity - 1) * _KINDS_OF_ONE_ARITY
        object.__setattr__(self, "kind", kind)
        if isinstance(self.domain, list):
            object.__setattr__(self, "domain", tuple(self.domain))

    def __deepcopy__(self, memo: dict[int, Any]) -> Operator:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the operator's functions with cloudpickle, so that one with a lambda can be sent to a worker."""
        if self == _BUILT.get(self.name):
            return _core, (self.name,)
        import cloudpickle

        return _unpickled, (self.name, cloudpickle.dumps([getattr(self, name) for name in _STORED_FIELDS]))

    @property
    def is_built_in(self) -> bool:
        """Whether the operator has the name and the very function of a built-in one, even if a plugin offered it."""
        return self.name in _BUILT and self.function is _BUILT[self.name].function

    @property
    def commonness(self) -> float:
        """The operator's weight in random draws, from 0 to 1. An operator with higher `costs` is drawn less often."""
        surcharge = min(self.costs.values()) - USUAL_COSTS["natural"] if self.costs else 0.0
        return math.exp(-_NATS_FOR_EACH_COST * max(surcharge, 0.0))

    @cached_property
    def symmetries(self) -> Symmetries:
        return symmetries_of(self.function, self.arity)

    @property
    def degree(self) -> float | None:
        """The power d for which arguments in a unit U give a value in U^d. None means that all must be pure numbers."""
        return self.symmetries.degree

    def bounds(self, *arguments: Interval) -> Interval:
        """Bound the operator's value, given an interval for each argument. Only arguments within `domain` count."""
        if self.interval is None:
            return ANYTHING
        low, high = self.domain
        inside = [(min(max(start, low), high), max(min(end, high), low)) for start, end in arguments]
        try:
            return intervals.hull(list(map(float, self.interval(*inside))))
        except (ValueError, ArithmeticError):
            return ANYTHING

    def slopes(self, *arguments: Array) -> list[Array]:
        """Give the derivative with respect to each argument, by central differences if `derivative` is None."""
        if self.derivative is not None:
            given = self.derivative(*arguments)
            return [given] if self.arity == 1 else list(given)
        slopes = []
        for index, values in enumerate(arguments):
            step, before, after = 6e-6 * np.abs(values) + 1e-8, arguments[:index], arguments[index + 1 :]
            rise = self.function(*before, values + step, *after) - self.function(*before, values - step, *after)
            slopes.append(rise / (2 * step))
        return slopes

    def slope(self, values: Array) -> Array:
        """The derivative of an operator of one argument."""
        return self.slopes(values)[0]


# The fields that a pickle holds, in order. Released pickles hold only the first three, so a new field must go last.
_STORED_FIELDS = [each.name for each in fields(Operator) if each.init][1:]


def _core(name: str) -> Operator:
    return _BUILT[name]


@lru_cache(maxsize=64)
def _unpickled(name: str, functions: bytes) -> Operator:
    return Operator(name, **dict(zip(_STORED_FIELDS, pickle.loads(functions))))


def _sympy(name: str, **options: bool) -> Callable[..., Any]:
    """Wrap SymPy's function `name`, so that the slow import of SymPy happens only when it is first called."""
    return lambda *arguments: getattr(import_module("sympy"), name)(*arguments, **options)


# A sine with a fitted frequency or phase fits noise by chance in many more ways, so those forms cost more.
_WAVE_COSTS = {"natural": 1.0, "summed": 1.0, "scaled": 2.3, "located": 3.3}

# The paper's operators. The algebra and the written forms know each of them, and their names are reserved.
_CORE_TABLE = (
    Operator("affine", _identity),
    Operator("sqrt", _sqrt, interval=intervals.sqrt),
    Operator("sin", np.sin, interval=intervals.sin, costs=_WAVE_COSTS),
    Operator("cos", np.cos, interval=intervals.cos, costs=_WAVE_COSTS),
    # log(c*x) is log(x) plus a constant, and exp(x + c) is a constant times exp(x), so those forms add nothing.
    Operator("log", _log, interval=intervals.log, costs={"natural": 1.25, "summed": 1.5, "located": 2.8}),
    Operator("exp", np.exp, interval=intervals.exp, costs={"natural": 1.25, "summed": 1.8, "scaled": 2.0}),
)
# The rest of the code knows these operators only by their entries here, so a plugin may replace them.
_FURTHER_TABLE = (
    Operator(
        "atan",
        np.arctan,
        lambda u: 1 / (1 + u * u),
        _sympy("atan"),
        interval=intervals.rising(np.arctan),
        inverse=np.tan,
        costs={"natural": 2.0, "summed": 2.2, "scaled": 2.5, "located": 3.8},
    ),
    Operator(
        "asin",
        np.arcsin,
        lambda u: 1 / np.sqrt(1 - u * u),
        _sympy("asin"),
        domain=(-1, 1),
        interval=intervals.rising(np.arcsin),
        inverse=np.sin,
        costs={"natural": 2.5, "scaled": 3.0},
    ),
    Operator(
        "tanh",
        np.tanh,
        lambda u: np.cosh(u) ** -2.0,
        _sympy("tanh"),
        interval=intervals.rising(np.tanh),
        inverse=np.arctanh,
    ),
    # SymPy is told not to evaluate these, since it takes symbols as complex and is slow to compare formulas.
    Operator("abs", np.abs, np.sign, _sympy("Abs", evaluate=False), interval=intervals.magnitude),
    Operator(
        "min",
        np.minimum,
        lambda u, v: (u <= v, u > v),
        _sympy("Min", evaluate=False),
        arity=2,
        interval=intervals.rising(min),
    ),
    Operator(
        "max",
        np.maximum,
        lambda u, v: (u >= v, u < v),
        _sympy("Max", evaluate=False),
        arity=2,
        interval=intervals.rising(max),
    ),
)

CORE = {operator.name: operator for operator in _CORE_TABLE}
BUILT_IN = CORE | {operator.name: operator for operator in _FURTHER_TABLE}
AFFINE, SUM_OF, PRODUCT_OF = CORE["affine"], Operator("sum", _identity), Operator("prod", _identity)
_BUILT = BUILT_IN | {"sum": SUM_OF, "prod": PRODUCT_OF}
