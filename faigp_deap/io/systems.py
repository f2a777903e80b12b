"""The part of a model file that only a system of differential equations has."""

from __future__ import annotations

from typing import Any

from .fields import DamagedError, count, field, number
from .results import Dynamics, Equation, Result
from .stored_times import scale_as_json, scale_from_json

VERSION = 1  # The format of a system's "details", which has a version of its own.

SystemResult = Result  # Old pickles look for Result under this name.


def dynamics_as_json(dynamics: Dynamics) -> dict[str, Any]:
    return {
        "version": VERSION,
        "order": dynamics.order,
        "clock": dynamics.clock,
        "starts": [list(start) for start in dynamics.starts],
        "notes": list(dynamics.notes),
        "time": dynamics.time_scale and scale_as_json(dynamics.time_scale),
    }


def dynamics_from_json(details: dict[str, Any], equations: tuple[Equation, ...]) -> Dynamics:
    """Read what `dynamics_as_json` wrote, and check that the equations make a system."""
    if (version := count(details, "version", 1)) > VERSION:
        raise ValueError(f"the system has format version {version}, and this faiGP reads 1 to {VERSION}; upgrade it")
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
    return Dynamics(states, inputs, order, clock, starts, notes, scale_from_json(details.get("time")))
