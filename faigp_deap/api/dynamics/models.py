"""Makes the model of given equations, from the user's arguments or from a stored result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ...columns.labels import Label, Labels
from ...extension.parameters import Parameter
from ...grammar.operators import Array, Operator
from ...grammar.written.headers import split_header
from ...grammar.written.parser import check_syntax, free_names, parse
from ...grammar.written.text import Writer
from ...io.results import Result
from ...io.tables.wording import listed, quoted
from ...task.dynamics.model import MOST_STATES, Experiment, SystemModel
from .readings import Readings, Record

# Where the trajectories are a list, `Parameter(by=...)` takes these words for it.
BY_TRAJECTORY = ("trajectory", "experiment")


def checked_equations(equations: Any) -> dict[str, str]:
    """Check that `equations` gives a readable right-hand side for each state."""
    if not (isinstance(equations, Mapping) and equations and all(isinstance(name, str) and name for name in equations)):
        raise ValueError(
            f'equations must give each state\'s rate by name, as in {{"A": "-k*A"}}, not {equations!r:.40}'
        )
    if len(equations) > MOST_STATES:
        raise ValueError(f"there are {len(equations):,} equations; the limit is {MOST_STATES}")
    if "pi" in equations:
        raise ValueError("a state cannot be called pi, which is the number")
    return {state: _checked_text(text, f"the equation of {quoted(state)}") for state, text in equations.items()}


def _checked_text(text: Any, what: str) -> str:
    if isinstance(text, Real) and not isinstance(text, bool) and math.isfinite(text):
        return repr(float(text)).removesuffix(".0")
    if not isinstance(text, str):
        raise ValueError(f"{what} must be text or a finite number, not {text!r:.40}")
    try:
        check_syntax(text)
    except ValueError as error:
        hint = ": give the right-hand side alone" if "=" in text else ""
        raise ValueError(f"cannot read {what}: {error}{hint}") from None
    return text.strip() if "`" in text else " ".join(text.split())


def model_of(
    rates: Mapping[str, str],
    initial: Any,
    parameters: Sequence[Parameter],
    readings: Readings,
    operators: Sequence[Operator],
    trajectory: str | None,
) -> SystemModel:
    """Put the user's equations, initial values and parameters together, and name the initial values that are left."""
    labels = [record.label for record in readings.records]
    columns = (*rates, *readings.inputs)
    by_state = _initial_texts(initial, list(rates), labels)
    for state, texts in by_state.items():
        for text in filter(None, texts):
            _check_initial(state, text, columns, operators)
    for each in parameters:
        if each.by is not None and each.by not in (*BY_TRAJECTORY, trajectory):
            word = quoted(trajectory or BY_TRAJECTORY[0])
            raise ValueError(
                f"a constant of a system can differ only by {word}, but {each.name} has by={each.by!r:.40}"
            )
    settings = {each.name: each for each in parameters}
    typed = (*rates.values(), *(text for own in by_state.values() for text in own if text))
    taken = {*columns, *(name for text in typed for name in free_names(text))}
    for state, own in by_state.items():
        is_always_fitted = not any(own)
        for index in (index for index, text in enumerate(own) if text is None):
            name = f"{split_header(state)[0]}_0" + ("" if is_always_fitted else f"_{labels[index]}")
            while name in taken:
                name += "_"
            own[index] = Writer().name(name)
            if is_always_fitted and labels[1:] and not settings.get(name, Parameter(name)).fixed:
                settings[name] = replace(settings.get(name, Parameter(name)), by=BY_TRAJECTORY[0])
    experiments = [
        _experiment(record, float(record.times[0]), [str(own[index]) for own in by_state.values()])
        for index, record in enumerate(readings.records)
    ]
    return SystemModel(rates, readings.inputs, experiments, operators, list(settings.values()))


def _experiment(record: Record, start_time: float, initial: Sequence[str]) -> Experiment:
    rows = slice(None if record.inputs.size else 0)
    return Experiment(record.label, start_time, tuple(initial), record.times[rows], record.inputs[rows])


def _initial_texts(initial: Any, states: Sequence[str], labels: Sequence[Label]) -> dict[str, list[str | None]]:
    """Give each state's initial value in each trajectory as text, or None where it is to be fitted."""
    initial = {} if initial is None else initial
    if isinstance(initial, list | tuple) and all(isinstance(each, Mapping) for each in initial):
        initial = {state: [each.get(state) for each in initial] for own in initial for state in own}
    if not isinstance(initial, Mapping):
        raise ValueError(f'initial must give values by state, as in {{"A": 1, "B": "B0"}}, not {initial!r:.40}')
    if unknown := [str(name) for name in initial if name not in states]:
        raise ValueError(f"{quoted(unknown[0])} has an initial value but is not among the states: {listed(states)}")
    texts = {}
    for state in states:
        what = f"the initial value of {quoted(state)}"
        values = _for_each(initial.get(state), labels, what)
        texts[state] = [None if value is None else _checked_text(value, what) for value in values]
    return texts


def _for_each(value: Any, labels: Sequence[Label], what: str) -> list[Any]:
    """Spread one value, a list of values or values by label over the trajectories."""
    if isinstance(value, Mapping):
        known = Labels(0, tuple(labels))
        if unknown := [label for label in value if known.code(label) < 0]:
            raise ValueError(
                f"{what} names {unknown[0]!r:.40}, but the trajectories are {listed(list(map(str, labels)))}"
            )
        by_code = {known.code(label): each for label, each in value.items()}
        return [by_code.get(code) for code in range(len(labels))]
    if not np.ndim(value):
        return [value] * len(labels)
    if len(value) != len(labels):
        raise ValueError(f"{what} is given {len(value)} times, for {len(labels)} trajectories")
    return list(value)


def _check_initial(state: str, text: str, columns: Sequence[str], operators: Sequence[Operator]) -> None:
    if read := [name for name in free_names(text) if name in columns]:
        raise ValueError(
            f"the initial value of {quoted(state)} reads {quoted(read[0])}, but may hold only numbers and constants"
        )
    try:
        parse(text, free_names(text), operators)
    except ValueError as error:
        raise ValueError(f"cannot read the initial value of {quoted(state)}: {error}") from None


def stored_model(result: Result, records: Sequence[Record]) -> tuple[SystemModel, Array]:
    """Rebuild the model of a stored fit for the inputs in `records`, and give it with its fitted constants."""
    dynamics = result.system
    given = result.given
    member = given.estimates.chosen
    formula = member.formula
    assert formula.form
    bounds = dict(zip(member.constants, member.bounds))
    parameters = []
    for name, value in zip(formula.form.names, formula.form.values):
        entry = f"{name}[{given.labels[0]}]" if name in formula.varying else name
        ends = tuple(end if math.isfinite(end) else None for end in bounds.get(entry, (math.inf, math.inf)))
        by = BY_TRAJECTORY[0] if name in formula.varying else None
        parameters.append(Parameter(name, value if name in member.fixed else None, ends, name in member.fixed, by))  # type: ignore[arg-type]
    experiments = [
        _experiment(record._replace(label=label), start[0], initial)
        for record, label, start, initial in zip(records, given.labels, dynamics.starts, given.initial)
    ]
    rates = {state: equation.chosen.template for state, equation in zip(dynamics.states, result.equations)}
    operators = [*formula.form.operators, *(each for rate in result.formulas for each in rate.operators.values())]
    model = SystemModel(rates, dynamics.inputs, experiments, operators, parameters)
    return model, np.array([member.constants[name].value for name in model.names])
