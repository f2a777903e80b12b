"""Tries a component on small arrays, so that its faults show before a search, which would hide them."""

from __future__ import annotations

import keyword
import math
import re
import warnings
from collections.abc import Mapping
from numbers import Real
from random import Random
from typing import Any

import numpy as np

from ..grammar.algebra import ONE, add, build, variable
from ..grammar.operators import CORE, FIRST_PLUGIN, Array, Operator
from .components import Generation, Loss, Prior, Regularizer
from .faults import Fault, blaming, describe
from .known_models import KnownModel, probe_known_model
from .proposals import probe_motif, probe_proposer
from .variation import Context, Motif, Mutation, Seeder

_RESERVED_NAMES = {*CORE, "sum", "prod", "pi"}
_LABEL = re.compile(r"[A-Za-z_]\w*|\^-?\d+(\.\d+)?|#\d+|\(#\d+\)|@[a-z]+")

Component = Operator | Loss | Regularizer | Prior | Mutation | Seeder | Motif | KnownModel


def probe(component: Component, plugin: str | None = None) -> None:
    """Raise a ValueError that names the plugin, the component and the fault, if there is one."""
    with blaming(component, plugin):
        if not (isinstance(component.name, str) and component.name.strip()):
            raise Fault("needs a name")
        if not isinstance(component, Motif | KnownModel) and not callable(component.function):
            raise Fault(f"needs a function, not {component.function!r}")
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            match component:
                case Operator():
                    _probe_operator(component)
                case Loss():
                    _probe_loss(component)
                case Regularizer():
                    _probe_regularizer(component)
                case Prior():
                    _probe_prior(component)
                case Mutation() | Seeder():
                    probe_proposer(component, Context(*_table(), ("x0", "x1"), Random(0), list(CORE.values())))
                case Motif():
                    probe_motif(component)
                case KnownModel():
                    probe_known_model(component)


def _call(function: Any, signature: str, *arguments: Any) -> Any:
    copies = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
    try:
        result = function(*copies)
    except Exception as error:
        raise Fault(f"fails when called as {signature}: {describe(error)}") from error
    if any(isinstance(old, np.ndarray) and not np.array_equal(old, new) for old, new in zip(arguments, copies)):
        raise Fault(f"changes its arguments in place when called as {signature}")
    return result


def _numbers(result: Any, shape: tuple[int, ...], wanted: str) -> Array:
    try:
        values = np.asarray(result)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiub":
        found = "complex numbers" if values.dtype.kind == "c" else f"{result!r:.40}"
        raise Fault(f"must return {wanted}, but returned {found}")
    if values.shape != shape:
        raise Fault(f"must return {wanted}, but returned shape {values.shape} in place of {shape}")
    return values.astype(float)


def _column(function: Any, what: str, points: Array) -> Array:
    return _numbers(_call(function, f"{what}(array)", points), points.shape, f"a real {what} value for each element")


def _working_points(operator: Operator) -> tuple[Array, Array]:
    """An operator may raise or give NaN outside its domain, so several ranges are tried."""
    fault = Fault("gives NaN or infinity at every point that was tried")
    unit = np.array([0.113, 0.237, 0.371, 0.523, 0.617, 0.759, 0.883])
    for points in (unit, 1 + 4 * unit, -unit, 10 + 300 * unit):
        try:
            values = _column(operator.function, "function", points)
        except Fault as failure:
            fault = failure
        else:
            if np.isfinite(values).sum() > 2:
                return points[np.isfinite(values)], values[np.isfinite(values)]
    raise fault


def _probe_operator(operator: Operator) -> None:
    if operator.kind < FIRST_PLUGIN:
        return
    if operator.name in _RESERVED_NAMES or keyword.iskeyword(operator.name):
        raise Fault("has a name that is built in or reserved: choose another")
    points, values = _working_points(operator)
    if not np.allclose(_column(operator.function, "function", points[1:]), values[1:], rtol=1e-6, atol=0):
        raise Fault("must act on each element alone, and give the same value every time")
    if operator.derivative is not None:
        given = _column(operator.derivative, "derivative", points)
        numerical = Operator(operator.name, operator.function).slope(points)
        # Most points, not all: one may lie on a kink.
        if np.isclose(given, numerical, rtol=1e-2, atol=1e-6 * np.abs(values).max()).mean() < 0.7:
            worst = int(np.argmax(np.abs(given - numerical)))
            raise Fault(
                f"has a derivative of {given[worst]:.4g} at {points[worst]:.4g}, "
                f"where its slope is {numerical[worst]:.4g}"
            )
    if operator.sympy is not None and not callable(operator.sympy):
        raise Fault(f"needs a function or None for sympy, not {operator.sympy!r}")


def probe_sympy_form(operator: Operator, plugin: str | None = None) -> None:
    """Apart from `probe`, because it may import SymPy: only an operator that is put to use is worth that."""
    if operator.sympy is None:
        return
    import sympy

    symbol = sympy.Symbol("x")
    with blaming(operator, plugin):
        form = _call(operator.sympy, "sympy(symbol)", symbol)
        if not isinstance(form, sympy.Expr):
            raise Fault(f"must return a SymPy expression from sympy(symbol), but returned {form!r:.40}")
        with np.errstate(all="ignore"):
            points, values = _working_points(operator)
        exact = form.subs(symbol, float(points[1])).evalf()
        if exact.is_Number and not math.isclose(float(exact), values[1], rel_tol=1e-4, abs_tol=1e-12):
            raise Fault(f"is {values[1]:.6g} at {points[1]:.4g}, but its SymPy form {form} is {float(exact):.6g}")


def _table() -> tuple[Array, Array]:
    """With y inside (0, 1), which suits losses on logarithms and on probabilities too."""
    first = np.linspace(0.5, 2.0, 24)
    return np.column_stack([first, 1.5 + np.sin(7 * first)]), 0.1 + 0.18 * first**2


def _probe_loss(loss: Loss) -> None:
    y = _table()[1]
    signature = "function(y, prediction, weights)"
    perfect, poor = (
        float(_numbers(_call(loss.function, signature, y, each, np.ones(len(y))), (), "one number"))
        for each in (y, y[::-1] * (1 + 0.15 * np.cos(np.arange(len(y)))))
    )
    if math.isnan(perfect) or not math.isfinite(poor):
        raise Fault("gives NaN or infinity for ordinary predictions")
    if perfect > poor:
        raise Fault(f"rates a perfect prediction ({perfect:.4g}) above a poor one ({poor:.4g}): lower must be better")


def _penalties(regularizer: Regularizer, generation: Generation) -> Array:
    result = _call(regularizer.function, "function(generation)", generation)
    return _numbers(result, (len(generation.programs),), "one penalty for each program")


def checked_penalties(regularizer: Regularizer, generation: Generation) -> Array:
    with blaming(regularizer), np.errstate(all="ignore"):
        return _penalties(regularizer, generation)


def _probe_regularizer(regularizer: Regularizer) -> None:
    x = variable(0)
    programs = [x, add([variable(0, 2), ONE]), build(2.0, CORE["sin"], [x], 1), variable(1, -1)]
    if np.isnan(_penalties(regularizer, Generation(programs, _table()[0]))).any():
        raise Fault("gives NaN for ordinary programs")


def prior_weights(prior: Prior, X: Array, y: Array, operator_names: list[str]) -> dict[str, float]:
    with blaming(prior):
        return _weights(prior, X, y, operator_names)


def _weights(prior: Prior, X: Array, y: Array, operator_names: list[str]) -> dict[str, float]:
    result = _call(prior.function, "function(X, y, operator_names)", X, y, operator_names)
    if not isinstance(result, Mapping):
        raise Fault(f"must return a mapping of labels to weights, but returned {result!r:.40}")
    for label, weight in result.items():
        if not (isinstance(label, str) and _LABEL.fullmatch(label)):
            raise Fault(
                f"gives the label {label!r}; a label is an operator's name, an exponent (^2), a column (#0), "
                "a column in brackets or a form (@sum)"
            )
        if not (isinstance(weight, Real) and 0 <= float(weight) < math.inf):
            raise Fault(f"gives {label!r} the weight {weight!r}; a weight is a finite number, 0 or more")
    return {label: float(weight) for label, weight in result.items()}


def _probe_prior(prior: Prior) -> None:
    X, y = _table()
    try:
        _weights(prior, X, y, list(CORE))
    except Fault as fault:
        # It may be written for the user's own table, with more columns than this one.
        if not isinstance(fault.__cause__, IndexError):
            raise
