"""Detects on loading a model that a plugin's operator has changed, from sample values that the file stores.

A file holds an operator's name and not its code. Without the sample values, a plugin that was edited after the fit, or
another one that uses the same name, would silently change every prediction.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..grammar.operators import Array, Operator
from ..grammar.written.expression import Call, evaluate, walk
from ..grammar.written.formula import Formula
from .fields import DamagedError, field, number, optional

# Arguments of both signs and several sizes, at which every operator is sampled.
_USUAL_ARGUMENTS = np.array([-7.3, -1.9, -0.6, -0.05, 0.03, 0.4, 0.9, 1.7, 4.1, 23.0])
# Saving a model records sample values of each plugin operator. Some samples come from evaluating the model's formulas
# on this many made-up rows, which span the ranges of the training data.
_ROWS = 9
_MOST_SAMPLES = 64  # The most sample values that a model file stores for one operator.
# The relative difference allowed between an operator's stored and recomputed values. It lets a new version of a
# library, or a better algorithm for the same function, pass.
_TOLERANCE = 1e-6


def operator_values_as_json(formulas: Sequence[Formula]) -> dict[str, list[list[float]]]:
    """Sample each operator that is not built in. A sample is a list of the arguments followed by the value."""
    operators = {name: operator for each in formulas for name, operator in each.operators.items()}
    stored = {}
    for name, operator in sorted(operators.items()):
        if operator.is_built_in:
            continue
        usual = np.column_stack([np.roll(_USUAL_ARGUMENTS, 3 * place) for place in range(operator.arity)])
        arguments = np.vstack([usual, *(rows for each in formulas for rows in _arguments_in(each, name))])
        arguments = arguments[np.isfinite(arguments).all(axis=1)][:_MOST_SAMPLES]
        samples = np.column_stack([arguments, _values(operator, arguments)])
        stored[name] = samples[np.isfinite(samples[:, -1])].tolist()
    return stored


def _arguments_in(formula: Formula, name: str) -> Iterator[Array]:
    """For each call of the named operator, yield its arguments on a few rows that span the training ranges."""
    shares = np.column_stack([np.roll(np.linspace(0, 1, _ROWS), 2 * index) for index in range(len(formula.box))])
    low, high = np.transpose(formula.box)
    with np.errstate(all="ignore"):
        rows = low * (1 - shares) + high * shares
    for part in walk(formula.expression):
        if isinstance(part, Call) and part.operator and part.name == name:
            try:
                yield np.column_stack([evaluate(argument, rows) for argument in part.arguments])
            except Exception:  # A plugin's operator inside the argument may raise outside its domain.
                continue


@np.errstate(all="ignore")
def _values(operator: Operator, arguments: Array) -> Array:
    """Evaluate the operator on each row of `arguments` by itself, with NaN for a row on which it raises."""
    values = np.full(len(arguments), np.nan)
    for index, row in enumerate(arguments):
        try:
            values[index : index + 1] = operator.function(*row[:, None].copy())
        except Exception:
            continue
    return values


def check_operators(document: dict[str, Any], operators: Mapping[str, Operator]) -> None:
    """Raise a ValueError if an operator does not give the stored values. A file of an early release stores none."""
    stored = optional(document, "operator_values", dict) or {}
    for name, operator in operators.items():
        samples = _samples(field(stored, name, list)) if name in stored else np.empty(0)
        if not samples.size:
            continue
        arguments = samples[:, :-1]
        saved = samples[:, -1]
        problem = f"the operator {name!r} is not the function that the model was saved with"
        if arguments.shape[1] != operator.arity:
            raise ValueError(f"{problem}: its arity is {operator.arity}, and was {arguments.shape[1]}")
        values = _values(operator, arguments)
        # Near a zero of the function only the absolute error is small, so the typical value sets a floor.
        with np.errstate(all="ignore"):
            agrees = np.isclose(values, saved, _TOLERANCE, _TOLERANCE**2 * np.median(np.abs(saved)))
        if not agrees.all():
            row = agrees.argmin()
            call = f"{name}({', '.join(f'{each:.6g}' for each in arguments[row])})"
            raise ValueError(f"{problem}: {call} is {values[row]:.8g}, and was {saved[row]:.8g}")


def _samples(stored: list[Any]) -> Array:
    are_lists = all(isinstance(each, list) and len(each) > 1 for each in stored)
    if not are_lists or len(set(map(len, stored))) > 1 or len(stored) > _MOST_SAMPLES:
        raise DamagedError(
            f"'operator_values' must have up to {_MOST_SAMPLES} lists of an operator's arguments and value"
        )
    return np.array([[number({"operator_values": value}, "operator_values") for value in each] for each in stored])
