"""The part of a model file that only a system of differential equations has."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..columns.labels import Labels
from ..grammar.written.flat import entry_names
from ..grammar.written.formula import Formula
from .fields import DamagedError, count, field, number, optional
from .results import Dynamics, Equation, GivenSystem, Result
from .stored_times import scale_as_json, scale_from_json

VERSION = 2  # The format of a system's "details", which has a version of its own. Only given equations need 2.
_MOST_LISTED = 12  # An error message lists at most this many labels.

SystemResult = Result  # Old pickles look for Result under this name.


def dynamics_as_json(dynamics: Dynamics) -> dict[str, Any]:
    return {
        "version": VERSION if dynamics.given else 1,
        "order": dynamics.order,
        "clock": dynamics.clock,
        "starts": [list(start) for start in dynamics.starts],
        "notes": list(dynamics.notes),
        "time": dynamics.time_scale and scale_as_json(dynamics.time_scale),
        **({"given": given_as_json(dynamics.given)} if dynamics.given else {}),
    }


def given_as_json(given: GivenSystem) -> dict[str, Any]:
    """Write all but the `estimates`, which a model file holds as one more of its models."""
    return {name: value for name, value in vars(given).items() if name != "estimates"}


def dynamics_from_json(details: dict[str, Any], equations: tuple[Equation, ...]) -> Dynamics:
    """Read what `dynamics_as_json` wrote, and check that the equations make a system.

    The result also tells how many of `equations` are rates, since given equations store their estimates after those.
    """
    if (version := count(details, "version", 1)) > VERSION:
        raise ValueError(f"the system has format version {version}, and this faiGP reads 1 to {VERSION}; upgrade it")
    stored = optional(details, "given", dict)
    estimates = equations[-1]
    if stored is not None and not (equations := equations[:-1]):
        raise DamagedError("its 'models' must be one for each state, and one for the estimates")
    if any(each.names != equations[0].names for each in equations):
        raise DamagedError("its 'models' must have the same variables")
    first = equations[0]
    states = first.names[: len(equations)]
    inputs = first.names[len(equations) :]
    order = count(details, "order", 1, 2)
    is_alike = all((len(each.front), each.choice) == (len(first.front), 0) for each in equations)
    if not is_alike or len(states) < len(equations) or len(states) % order:
        raise DamagedError("its 'models' must be one for each state, with the same variables and as many members")
    has_clock = field(details, "clock", int, type(None)) is not None
    clock = count(details, "clock", 0, len(inputs) - 1) if has_clock else None
    stored_starts = field(details, "starts", list)
    if not all(isinstance(each, list) and len(each) == 1 + len(states) for each in stored_starts):
        raise DamagedError("each of 'starts' must be a time and the states")
    starts = tuple(tuple(number({"starts": value}, "starts") for value in each) for each in stored_starts)
    notes = tuple(field({"notes": each}, "notes", str) for each in field(details, "notes", list))
    dynamics = Dynamics(states, inputs, order, clock, starts, notes, scale_from_json(details.get("time")))
    return dynamics if stored is None else replace(dynamics, given=_given(stored, estimates, equations, dynamics))


def _given(stored: dict[str, Any], estimates: Equation, rates: tuple[Equation, ...], dynamics: Dynamics) -> GivenSystem:
    def each_of(key: str, values: Any, length: int | None, *kinds: type) -> tuple[Any, ...]:
        if length not in (None, len(field({key: values}, key, list))):
            raise DamagedError(f"{key!r} must have {length} entries")
        return tuple(field({key: each}, key, *kinds) for each in field({key: values}, key, list))

    def listed(key: str, length: int | None, *kinds: type) -> tuple[Any, ...]:
        return each_of(key, stored.get(key), length, *kinds)

    runs = len(dynamics.starts)
    given = GivenSystem(
        estimates,
        listed("rates", len(rates), str),
        listed("labels", runs, str, int, float),
        tuple(each_of("initial", each, len(rates), str) for each in listed("initial", runs, list)),
        listed("ends", runs, int, float),
        listed("measured", None, str),
        listed("undetermined", None, str),
        listed("deviations", None, int, float),
        field(stored, "time_name", str),
        optional(stored, "trajectory", str),
    )
    members = [member for equation in (estimates, *rates) for member in equation.front]
    is_whole = all(each.formula.form for each in members) and all(each.uncertainty for each in estimates.front)
    if not (is_whole and runs and (len(estimates.front), estimates.choice) == (len(rates[0].front), 0)):
        raise DamagedError("given equations need their forms, a start, and estimates for each member")
    if not set(given.measured) <= set(dynamics.states):
        raise DamagedError("'measured' must name states")
    return given


def rates_for(result: Result, label: object) -> list[Formula]:
    """Give the rates of given equations with the constants of one trajectory.

    The `label` may be None only if all trajectories have the same rates.
    """
    labels = Labels(0, result.given.labels)
    known = ", ".join(map(repr, labels.known[:_MOST_LISTED])) + (", ..." if len(labels.known) > _MOST_LISTED else "")
    joint = result.given.estimates.chosen
    varying = [name for each in result.equations for name in each.chosen.constants if name in joint.formula.varying]
    if label is None and varying:
        raise ValueError(f"{varying[0]} differs between the trajectories, so name one of them: {known}")
    if label is None:
        return result.formulas
    if (code := labels.code(label)) < 0:
        raise ValueError(f"there is no trajectory {label!r:.40}; they are {known}")
    own = {name: joint.constants[entry_names(name, labels)[code]].value for name in varying}
    rates = []
    for rate in result.formulas:
        assert rate.form
        rates.append(
            replace(rate, form=replace(rate.form, values=tuple(map(own.get, rate.form.names, rate.form.values))))
        )
    return rates
