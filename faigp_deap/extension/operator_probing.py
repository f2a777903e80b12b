"""Tries an operator on a few points, and checks its declared derivative, inverse and range against its values."""

from __future__ import annotations

import keyword
import math
from numbers import Real
from typing import Any

import numpy as np

from ..grammar.operators import BUILT_IN, CORE, Array, Operator
from .faults import Fault, blaming, checked_call, checked_numbers
from .proposals import probe_costs

_RESERVED_NAMES = {*CORE, "sum", "prod", "pi"}
# Irregular fractions of a range at which an operator is tried, so that no point is a special value such as 0 or 1.
_UNIT = np.array([0.113, 0.237, 0.371, 0.523, 0.617, 0.759, 0.883])
# A declared derivative must match the numerical one at this fraction of the points. Some may lie on a kink.
_AGREEING_SHARE = 0.7


def probe_operator(operator: Operator) -> None:
    """Raise a Fault if an operator's name is taken, its function misbehaves, or what it declares is untrue."""
    if operator == BUILT_IN.get(operator.name):
        return
    if (operator.name in _RESERVED_NAMES and not operator.is_built_in) or keyword.iskeyword(operator.name):
        raise Fault("has a name that is built in or reserved: choose another")
    for what in ("derivative", "sympy", "interval", "inverse"):
        if not (getattr(operator, what) is None or callable(getattr(operator, what))):
            raise Fault(f"needs a function or None for {what}, not {getattr(operator, what)!r}")
    if not (_is_interval(operator.domain) and operator.domain[0] < operator.domain[1]):
        raise Fault(f"needs a domain (low, high), not {operator.domain!r}")
    points, values = _working_points(operator)
    if not np.allclose(_column(operator.function, "function", points[:, 1:]), values[1:], rtol=1e-6, atol=0):
        raise Fault("must act on each element alone, and give the same value every time")
    if operator.derivative is not None:
        _probe_derivative(operator, points, values)
    if operator.interval is not None:
        _probe_interval(operator, points, values)
    if operator.inverse is not None:
        _probe_inverse(operator, points, values)
    if operator.costs is not None:
        probe_costs(operator.costs)


def _is_interval(pair: Any) -> bool:
    return isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(end, Real) for end in pair)


def _signature(what: str, argument: str, arity: int) -> str:
    return f"{what}({', '.join([argument] * arity)})"


def _shown(point: Array) -> str:
    return ", ".join(f"{each:.4g}" for each in point)


def _column(function: Any, what: str, points: Array) -> Array:
    """Call one of an operator's functions on `points`, which has a row for each argument, and check the result."""
    result = checked_call(function, _signature(what, "array", len(points)), *points)
    return checked_numbers(result, points.shape[1:], f"a real {what} value for each element")


def _working_points(operator: Operator) -> tuple[Array, Array]:
    """Find trial points at which the operator is finite, and return them with the operator's values there.

    The array of points has a row for each of the operator's arguments, and a column for each point.
    """
    fault = Fault("gives NaN or infinity at every point that was tried")
    if isinstance(operator.function, np.ufunc) and operator.function.nin != operator.arity:
        raise Fault(f"has the arity {operator.arity}, but its function needs arity={operator.function.nin}")
    unit = np.array([np.roll(_UNIT, 2 * place) for place in range(operator.arity)])
    low, high = operator.domain
    width = min(high - low, 1.0)
    declared = low + width * unit if low > -math.inf else high - width * unit
    for points in (unit, 1 + 4 * unit, -unit, 10 + 300 * unit, declared):
        if not ((low < points) & (points < high)).all():
            continue
        try:
            values = _column(operator.function, "function", points)
        except Fault as failure:
            fault = failure
        else:
            if np.isfinite(values).sum() > 2:
                return points[:, np.isfinite(values)], values[np.isfinite(values)]
    raise fault


def _probe_derivative(operator: Operator, points: Array, values: Array) -> None:
    if operator.arity == 1:
        slopes = _column(operator.derivative, "derivative", points)[None]
    else:
        result = checked_call(operator.derivative, _signature("derivative", "array", operator.arity), *points)
        slopes = checked_numbers(result, points.shape, "an array of real derivative values for each argument")
    for given, numerical in zip(
        slopes, Operator(operator.name, operator.function, arity=operator.arity).slopes(*points)
    ):
        if np.isclose(given, numerical, rtol=1e-2, atol=1e-6 * np.abs(values).max()).mean() < _AGREEING_SHARE:
            worst = int(np.argmax(np.abs(given - numerical)))
            raise Fault(
                f"has a derivative of {given[worst]:.4g} at {_shown(points[:, worst])}, "
                f"where its slope is {numerical[worst]:.4g}"
            )


def _probe_interval(operator: Operator, points: Array, values: Array) -> None:
    ranges = list(zip(points.min(axis=1).tolist(), points.max(axis=1).tolist()))
    bounds = checked_call(operator.interval, _signature("interval", "(low, high)", operator.arity), *ranges)
    if not _is_interval(bounds):
        raise Fault(f"must return (low, high) from its interval, but returned {bounds!r:.40}")
    slack = 1e-9 * np.abs(values).max()
    for point, value in zip(points.T, values):
        if not bounds[0] - slack <= value <= bounds[1] + slack:
            raise Fault(f"is {value:.6g} at {_shown(point)}, outside its interval ({_shown(np.array(bounds))})")


def _probe_inverse(operator: Operator, points: Array, values: Array) -> None:
    if operator.arity > 1:
        raise Fault("takes several arguments, so it cannot have an inverse")
    undone = _column(operator.inverse, "inverse", values[None])
    worst = int(np.argmax(np.abs(undone - points[0])))
    if not math.isclose(undone[worst], points[0, worst], rel_tol=1e-4):
        raise Fault(f"is {values[worst]:.6g} at {points[0, worst]:.4g}, but its inverse gives {undone[worst]:.4g}")


def probe_sympy_form(operator: Operator, plugin: str | None = None) -> None:
    """Check that an operator's SymPy form matches its values. SymPy is slow to import, so this runs only on use."""
    if operator.sympy is None or operator == BUILT_IN.get(operator.name):
        return
    import sympy

    symbols = sympy.symbols("x y z w")[: operator.arity]
    signature = _signature("sympy", "symbol", operator.arity)
    with blaming(operator, plugin):
        form = checked_call(operator.sympy, signature, *symbols)
        if not isinstance(form, sympy.Expr):
            raise Fault(f"must return a SymPy expression from {signature}, but returned {form!r:.40}")
        with np.errstate(all="ignore"):
            points, values = _working_points(operator)
        point = points[:, 1]
        value = values[1]
        exact = form.subs(zip(symbols, point.tolist())).evalf()
        if exact.is_Number and not math.isclose(float(exact), value, rel_tol=1e-4, abs_tol=1e-12):
            raise Fault(f"is {value:.6g} at {_shown(point)}, but its SymPy form {form} is {float(exact):.6g}")
