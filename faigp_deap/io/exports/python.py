"""A model as a Python module. A function takes each column as a number or an array."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from ...columns.dates import UNITS, TimeScale
from ...extension.exporters import ExportedModel
from ...grammar.written.expression import Call
from ...grammar.written.library_functions import library_name
from .groups import PYTHON_IMPORTS, python_helpers, python_lookup
from .layout import Function, arguments_of, functions_of, identifiers, input_columns, legend, state_columns, values_of
from .writers import ELEMENTARY, INVERSES, CodeWriter, comparisons

_PYTHON_LOG0 = '''def log0(values):
    """The logarithm, with log(0) = 0."""
    return np.log(np.where(values == 0, 1.0, values))
'''
_PYTHON_COUNTED = '''def counted(values, origin, unit):
    """Dates or durations as a number of units since the origin. Numbers are taken to be that already."""
    from datetime import date, datetime, time, timedelta, timezone

    def plain(value):
        if isinstance(value, str):
            value = datetime.fromisoformat(value)
        if hasattr(value, "to_timestamp"):  # a period counts from its start
            value = value.to_timestamp()
        if isinstance(value, time):  # a time of day is the duration since midnight
            value = datetime.combine(date.min, value, tzinfo=None) - datetime.min
        if getattr(value, "tzinfo", None):
            value = value.astimezone(timezone.utc).replace(tzinfo=None)
        if hasattr(value, "to_numpy"):  # pandas' own types may hold nanoseconds
            return value.to_numpy()
        if isinstance(value, date):
            return np.datetime64(value)
        return np.timedelta64(value) if isinstance(value, timedelta) else value

    values = np.asarray(values)
    if values.dtype.kind in "OU":
        values = np.array([plain(value) for value in values.flat]).reshape(values.shape)
    if values.dtype.kind in "iuf":
        return values.astype(float)
    if values.dtype.kind != origin.dtype.kind:
        raise ValueError("the column must hold " + ("dates" if origin.dtype.kind == "M" else "durations"))
    return (values - origin) / np.timedelta64(1, unit)
'''
_OUTPUTS = '''def predict({arguments}):
    """TARGETS, along the last axis."""
    return np.stack(np.broadcast_arrays({values}), axis=-1)'''
_CLASSES = '''def predict_proba({arguments}):
    """The probabilities of CLASSES, along the last axis."""
    scores = np.stack(np.broadcast_arrays({values}), axis=-1).clip(-1e300, 1e300)
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def predict({arguments}):
    """The likeliest of CLASSES."""
    return np.array(CLASSES)[predict_proba({arguments}).argmax(axis=-1)]'''


class PythonWriter(CodeWriter):
    """Writes an expression in Python, over NumPy arrays."""

    language = "Python"
    to_the_power = "**"
    nan = "np.nan"
    infinity = "np.inf"
    functions = {
        **{name: f"np.{name}({{0}})" for name in (*ELEMENTARY, "abs", "sign", "floor", "ceil")},
        **{name: f"np.arc{name[1:]}({{0}})" for name in INVERSES},
        **{name: f"scipy.special.{name}({{0}})" for name in ("erf", "erfc", "gamma")},
        **{f"{kind}{order}": f"scipy.special.{kind}{order}({{0}})" for kind in "jyik" for order in (0, 1)},
        **comparisons(),
        "log0": "log0({0})",
        "min": "np.minimum({0}, {1})",
        "max": "np.maximum({0}, {1})",
        "atan2": "np.arctan2({0}, {1})",
        "and": "np.logical_and({0}, {1})",
        "or": "np.logical_or({0}, {1})",
        "not": "np.logical_not({0})",
        "where": "np.where({0}, {1}, {2})",
    }
    helpers = {"log0": _PYTHON_LOG0}

    def operator_call(self, call: Call) -> str:
        if call.operator and (function := library_name(call.operator)):
            places = ", ".join(f"{{{place}}}" for place in range(call.operator.arity))
            return self.spelled(f"{function}({places})", *call.arguments)
        return super().operator_call(call)

    def printed_by_sympy(self, call: Any) -> str:
        from sympy.printing.numpy import SciPyPrinter

        printer = SciPyPrinter({"strict": True})
        code = printer.doprint(call)
        if not set(printer.module_imports) <= {"numpy", "scipy.special"}:
            raise NotImplementedError
        # Some of SciPy's functions, such as lambertw, return complex numbers even where their values are real.
        return "np.real(" + re.sub(r"\bnumpy\.", "np.", code) + ")"


def _python_column(name: str, scale: TimeScale | None) -> str:
    if scale is None:
        return f"np.asarray({name}, dtype=float)"
    if isinstance(scale.origin, datetime):
        origin = f'np.datetime64("{scale.origin.replace(tzinfo=None).isoformat()}", "us")'
    else:
        origin = f'np.timedelta64({scale.origin // timedelta(microseconds=1)}, "us")'
    return f'counted({name}, {origin}, "{UNITS[scale.unit]}")'


def to_python(model: ExportedModel) -> str:
    functions = functions_of(model)
    has_times = any(function.formula.scale(index) for function in functions for index in function.read_columns)
    has_times |= model.time_scale is not None
    has_groups = any(function.groupings for function in functions)
    reserved = {"np", "scipy", "log0", "float", *["counted"] * has_times, *["by_group"] * has_groups}
    if model.kind != "formula":
        reserved |= {function.name for function in functions}
        reserved |= {"t", "state", "rates", "elapsed"} if model.kind == "dynamics" else {"CLASSES", "predict_proba"}
    names = identifiers(arguments_of(model), reserved.__contains__)

    writer = PythonWriter()
    returns = "TARGET" if model.kind == "formula" else "One of TARGETS"
    definitions = [_definition(function, names, reserved, writer, returns) for function in functions]
    if model.kind != "formula":
        definitions.append(_whole_model(model, names))

    lines = [*PYTHON_IMPORTS, ""] if has_groups else []
    lines += ["import numpy as np", *["import scipy.special"] * ("scipy" in writer.used_words), ""]
    lines += _constants(model)
    lines += [*dict.fromkeys(f"# {line}" for function in functions for line in legend(function)), "", ""]
    for helper in [*[_PYTHON_COUNTED] * has_times, *(python_helpers() if has_groups else ()), *writer.used_helpers]:
        lines += [helper, ""]
    return "\n".join([*lines, "\n\n\n".join(definitions)])


def _constants(model: ExportedModel) -> list[str]:
    """Write the constants at the head of the module, which hold the names as the table spelled them."""
    lines = [f"TARGET = {model.targets[0]!a}" if model.kind == "formula" else f"TARGETS = {list(model.targets)!a}"]
    if model.kind == "classes":
        lines.append(f"CLASSES = {list(model.classes)!a}")
    if model.kind == "dynamics":
        lines.append(f"STATES = {[model.columns[index] for index in state_columns(model)]!a}")
        lines.append(f"INPUTS = {[model.columns[index] for index in input_columns(model)]!a}")
    return [*lines, f"COLUMNS = {list(arguments_of(model))!a}"]


def _definition(
    function: Function, names: Sequence[str], reserved: set[str], writer: PythonWriter, returns: str
) -> str:
    constants = identifiers(function.constants, {*reserved, *names}.__contains__)
    writer.names = [*names, *constants]
    lines = [f"def {function.name}({', '.join(names)}):"]
    lines.append(f'    """{returns} from COLUMNS, each a number or an array."""')
    for index in function.read_columns:
        lines.append(f"    {names[index]} = {_python_column(names[index], function.formula.scale(index))}")
    lines += [f"    {name} = {value!r}" for name, value in function.shared(constants)]
    for groups, varying, _ in function.lookups(constants):
        lines += python_lookup(groups, names[groups.labels.column], varying)
    code = writer.write(function.expression)
    value = f"np.full(np.shape({names[0]}), {code})" if function.is_constant else code
    return "\n".join([*lines, f"    return {value}"])


def _whole_model(model: ExportedModel, names: Sequence[str]) -> str:
    """Write the function that gives all the outputs, all the classes' probabilities, or all the rates."""
    arguments = ", ".join(names)
    values = ", ".join(values_of(model, arguments))
    if model.kind != "dynamics":
        return (_CLASSES if model.kind == "classes" else _OUTPUTS).format(arguments=arguments, values=values)
    inputs = [names[index] for index in input_columns(model)]
    lines = []
    if scale := model.time_scale:
        lines += ["def elapsed(t):", f'    """The times in {scale}, which is how `rates` and solve_ivp need them."""']
        lines += [f"    return {_python_column('t', scale)}", "", ""]
    lines += [
        f"def rates({', '.join(['t', 'state', *inputs])}):",
        '    """The rates of STATES, for scipy.integrate.solve_ivp. Its `args` are INPUTS, as functions of t."""',
        *(["    t = elapsed(t)"] if scale else []),
        f"    [{', '.join(names[index] for index in state_columns(model))}] = np.asarray(state, dtype=np.float64)",
        *(f"    {name} = {name}(t)" for name in inputs),
    ]
    if model.time_column is not None:
        lines.append(f"    {names[model.time_column]} = t")
    return "\n".join([*lines, f"    return [{values}]"])
