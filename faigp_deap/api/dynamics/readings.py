"""Checks the readings that given equations are fitted to. Each is kept as it is, with its own time and state."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...columns.dates import TimeScale
from ...columns.labels import Label
from ...grammar.operators import Array
from ...grammar.written.headers import split_header
from ...io.tables.wording import counted, listed, quoted
from ..inputs.tables import as_frame, as_table, named_numbers
from .trajectories import LARGEST_VALUE, as_lists, elapsed_in_each

# Given equations are fitted to at most this many readings, in all trajectories together.
MOST_READINGS = 100_000
MOST_TRAJECTORIES = 200  # Each usually brings constants of its own, and all are fitted at once.


class Record(NamedTuple):
    """The times of one trajectory, in rising order, and its inputs at each."""

    label: Label
    times: Array
    inputs: Array


class Readings(NamedTuple):
    """What was measured in one or more trajectories.

    Attributes:
        X: A row for each reading, as the table that a `Solution` is evaluated on.
        records: The times and the inputs of each trajectory.
        inputs: The names of the inputs.
        clock: The index of the input that is the time itself, if there is one.
        time_name: What the caller calls the time.
        time_scale: How the times were counted, if they were dates or durations.
    """

    X: Array
    records: list[Record]
    inputs: tuple[str, ...]
    clock: int | None
    time_name: str
    time_scale: TimeScale | None


def readings_of(
    t: Any,
    states: Any,
    inputs: Any,
    trajectory: str | None,
    names: Sequence[str],
    read: Collection[str],
    scale: TimeScale | None = None,
) -> Readings:
    """Check what a fit of given equations was handed, and raise a ValueError that names whatever is wrong.

    `names` are the states that have equations, and `read` the other names in those that may be inputs or the time.
    """
    if isinstance(t, Mapping):
        t, states = _on_common_times(t, states)
    t, states, inputs = as_lists(t, states, inputs)
    for name, tables in (("states", states), ("inputs", inputs or t)):
        if not isinstance(tables, list | tuple) or len(tables) != len(t):
            raise ValueError(f"there are times for {len(t)} trajectories, so {name} must be a list of as many tables")
    given_name = getattr(t[0], "name", None)
    times, scale = elapsed_in_each(t, scale)
    labels: list[Label] = list(range(len(t)))
    inputs = inputs or [None] * len(t)
    if trajectory is not None:
        labels, times, states, inputs = _split(trajectory, times, states, inputs)
    if len(labels) > MOST_TRAJECTORIES:
        raise ValueError(f"there are {len(labels):,} trajectories; the limit is {MOST_TRAJECTORIES}")
    time_name = given_name if isinstance(given_name, str) and given_name else "t"
    blocks = []
    tables = []
    for index, own in enumerate(times):
        where = f" of trajectory {labels[index]!r}" if len(labels) > 1 else ""
        if not np.isfinite(own).all() or not len(own):
            raise ValueError(f"the times{where} must all be given, and be finite")
        blocks.append(_rows(index, own, _columns("states", states[index], own, where, names), names, where))
        tables.append({} if inputs[index] is None else _columns("inputs", inputs[index], own, where, read, scale))
        # The equations may read the time by any of these names, unless a state or an input has that name.
        clocks = {"t", "time", time_name, split_header(time_name)[0]}.intersection(read)
        tables[-1] |= {name: own for name in sorted(clocks) if name not in tables[-1]}
        if tables[-1].keys() != tables[0].keys():
            raise ValueError(f"inputs{where} has other columns than in the first trajectory")
    input_names = tuple(tables[0])
    if both := [name for name in input_names if name in names]:
        raise ValueError(f"{quoted(both[0])} has an equation, so it cannot be an input too")
    records = [_record(*each, input_names) for each in zip(labels, times, tables)]
    X = np.vstack(blocks)
    if len(X) > MOST_READINGS:
        raise ValueError(f"there are {len(X):,} readings; the limit is {MOST_READINGS:,}, so thin or average them")
    is_clock = (all(np.array_equal(table[name], own) for table, own in zip(tables, times)) for name in input_names)
    clock = next((index for index, flag in enumerate(is_clock) if flag), None)
    return Readings(X, records, input_names, clock, time_name, scale)


def _on_common_times(t: Mapping[str, Any], states: Any) -> tuple[pd.Series, pd.DataFrame]:
    """Stack states that each have their own times into one table, with NaN where a state was not read."""
    if not (hasattr(states, "keys") and set(states.keys()) == set(t)):
        raise ValueError("if t gives each state's own times by name, states must give the values by the same names")
    for name in t:
        if np.ndim(t[name]) != 1 or np.shape(t[name]) != np.shape(states[name]):
            raise ValueError(f"{quoted(str(name))} must have one value for each of its times")
    times = pd.concat([pd.Series(each) for each in t.values()], ignore_index=True).rename("t")
    return times, pd.concat([pd.Series(states[name]).to_frame(name) for name in t], ignore_index=True)


def _split(column: str, times: list[Array], states: list[Any], inputs: list[Any]) -> tuple[list, list, list, list]:
    """Split long tables by a column of labels. Give the labels, and the times, states and inputs of each."""
    parts = []
    for own, table, known in zip(times, states, inputs):
        frame = as_frame(as_table(table))
        if frame is None or column not in frame.columns:
            raise ValueError(f"states has no column {column!r:.60} to tell the trajectories apart")
        known = None if known is None else as_frame(as_table(known), always=True)
        if len(frame) != len(own) or (known is not None and len(known) != len(own)):
            raise ValueError(f"states and inputs must have a row for each of the {len(own)} times")
        codes, labels = pd.factorize(frame[column])
        if (codes < 0).any():
            raise ValueError(f"the column {column!r:.60} lacks the label of some rows")
        for code, label in enumerate(labels.tolist()):
            rows = codes == code
            label = label if isinstance(label, str | int | float) and not isinstance(label, bool) else str(label)
            parts.append((label, own[rows], frame[rows].drop(columns=column), None if known is None else known[rows]))
    if len({str(part[0]) for part in parts}) < len(parts):
        raise ValueError(f"two trajectories have the same label in {column!r:.60}")
    return tuple(map(list, zip(*parts)))  # type: ignore[return-value]


def _columns(
    kind: str, table: Any, times: Array, where: str, names: Collection[str], scale: TimeScale | None = None
) -> dict[str, Array]:
    """Give a table's columns by name. A header such as "B (mM)" goes by "B" if that is among `names`."""
    values, headers = named_numbers(as_table(table), scale)
    if len(values) != len(times):
        raise ValueError(f"{kind}{where} has {counted(len(values), 'row')} for {len(times)} times: give a row for each")
    if np.abs(values[np.isfinite(values)]).max(initial=0) > LARGEST_VALUE:
        raise ValueError(f"the {kind} hold a value beyond ±{LARGEST_VALUE:g}: change its unit")
    if headers is None and kind == "states" and values.shape[1] != len(names):
        raise ValueError(
            f"say which states were measured, by naming their columns as in {{{next(iter(names))!r}: ...}}"
        )
    headers = headers or (tuple(names) if kind == "states" else tuple(f"u{at}" for at in range(values.shape[1])))
    spelled = [short if (short := split_header(each)[0]) in names and each not in names else each for each in headers]
    if repeated := [name for index, name in enumerate(spelled) if name in spelled[:index]]:
        raise ValueError(f"two columns of {kind} have the name {quoted(repeated[0])}")
    return dict(zip(spelled, values.T))


def _rows(run: int, times: Array, columns: Mapping[str, Array], names: Sequence[str], where: str) -> Array:
    """Make a row for each reading of one trajectory."""
    if strangers := [name for name in columns if name not in names]:
        raise ValueError(
            f"the measured column {quoted(strangers[0])} has no equation, as {listed(names)} do:"
            " give it one, make it an input, or leave it out of the states"
        )
    blocks = [
        np.column_stack(np.broadcast_arrays(run, times, names.index(name), values))[np.isfinite(values)]
        for name, values in columns.items()
    ]
    if not sum(map(len, blocks)):
        raise ValueError(f"states{where} holds no reading")
    return np.vstack(blocks)


def _record(label: Label, times: Array, table: Mapping[str, Array], names: Sequence[str]) -> Record:
    """Sort a trajectory's times, and interpolate each input over the cells that it lacks."""
    order = np.argsort(times, kind="stable")
    distinct = np.unique(times)
    inputs = np.empty((len(distinct), len(names)))
    for place, name in enumerate(names):
        known = order[np.isfinite(table[name][order])]
        if not len(known):
            raise ValueError(f"the input {quoted(name)} has no value in trajectory {label!r}")
        inputs[:, place] = np.interp(distinct, times[known], table[name][known])
    return Record(label, distinct, inputs)
