"""Unary operators: the F of a 4-tuple."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The kind of a node. Compiled kernels know the first nine; any other operator is called back in Python.
CONSTANT, VARIABLE, SUM, PRODUCT, SQRT, SIN, COS, LOG, EXP, FIRST_PLUGIN = range(10)


def _identity(values: Array) -> Array:
    return values


def _sqrt(values: Array) -> Array:
    return np.sqrt(np.abs(values))


def _log(values: Array) -> Array:
    return np.log(np.where(values == 0, 1.0, np.abs(values)))


_CORE_KINDS: dict[str, tuple[Callable[..., Any], int]] = {
    "affine": (_identity, SUM),
    "sum": (_identity, SUM),
    "prod": (_identity, PRODUCT),
    "sqrt": (_sqrt, SQRT),
    "sin": (np.sin, SIN),
    "cos": (np.cos, COS),
    "log": (_log, LOG),
    "exp": (np.exp, EXP),
}


@dataclass(frozen=True)
class Operator:
    """A function of one argument that formulas may use.

    `function` and `derivative` map a whole NumPy column to one of the same shape; without a derivative,
    constants are fitted by central differences. `sympy` maps a SymPy expression to the operator's value.
    """

    name: str
    function: Callable[..., Any] = field(repr=False)
    derivative: Callable[..., Any] | None = field(default=None, repr=False)
    sympy: Callable[..., Any] | None = field(default=None, repr=False)
    kind: int = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isascii() and self.name.isidentifier()):
            raise ValueError(f"an operator's name must be letters, digits and underscores, not {self.name!r}")
        function, kind = _CORE_KINDS.get(self.name, (None, 0))
        if function is not self.function:
            # Derived from the name, so that a program is the same in every process.
            kind = FIRST_PLUGIN + zlib.crc32(self.name.encode())
        object.__setattr__(self, "kind", kind)

    def __deepcopy__(self, memo: dict[int, Any]) -> Operator:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Programs hold their operators, and must pass through a plain process pool even if one is a lambda."""
        if self == _BUILT.get(self.name):
            return _core, (self.name,)
        import cloudpickle

        return _unpickled, (self.name, cloudpickle.dumps((self.function, self.derivative, self.sympy)))

    def slope(self, values: Array) -> Array:
        """The derivative at `values`, numerical when none was given."""
        if self.derivative is not None:
            return self.derivative(values)
        step = 6e-6 * np.abs(values) + 1e-8
        return (self.function(values + step) - self.function(values - step)) / (2 * step)


def _core(name: str) -> Operator:
    return _BUILT[name]


@lru_cache(maxsize=64)
def _unpickled(name: str, functions: bytes) -> Operator:
    return Operator(name, *pickle.loads(functions))


_BUILT = {name: Operator(name, function) for name, (function, _) in _CORE_KINDS.items()}
AFFINE, SUM_OF, PRODUCT_OF = _BUILT["affine"], _BUILT["sum"], _BUILT["prod"]
CORE = {name: _BUILT[name] for name in ("affine", "sqrt", "sin", "cos", "log", "exp")}
