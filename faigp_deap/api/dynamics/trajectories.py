"""Takes in the trajectories that callers hold, and puts their samples in order."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...grammar.operators import Array
from ...io.tables.wording import counted as how_many
from ...io.times import as_times, counted, scale_for
from ...task.dynamics.trajectories import Trajectories
from ..inputs.tables import as_table, named_numbers

_FEWEST_INTERVALS, _MOST_SAMPLES = 5, 20_000
_LARGEST_VALUE = 1e70  # the fourth powers of larger ones overflow
# No step is taken across an interval that is so many times as long as those around it.
_GAP, _AROUND = 8, 3
# Readings at one time that hold more than this share of a state's variance are not replicates.
_MOST_SCATTER = 0.5


class Samples(NamedTuple):
    """Trajectories that are ready to fit, with the names of their states and inputs, and what was done to them."""

    data: Trajectories
    names: tuple[str, ...]
    has_names: bool
    clock: int | None  # the input that is the time itself
    notes: list[str]


def _is_several(t: Any, states: Any) -> bool:
    def is_list(values: Any, dimensions: int) -> bool:
        return isinstance(values, list | tuple) and len(values) > 0 and np.ndim(values[0]) >= dimensions

    return is_list(t, 1) or (is_list(states, 2) and not is_list(t, 1))


def _tables(name: str, tables: Any, times: list[Array]) -> tuple[Array, tuple[str, ...] | None]:
    """The trajectories' tables end to end, and the names of their columns."""
    if not isinstance(tables, list | tuple) or len(tables) != len(times):
        raise ValueError(f"there are times for {len(times)} trajectories, so {name} must be a list of as many tables")
    blocks, first = list[Array](), None
    for index, (table, rows) in enumerate(zip(tables, map(len, times))):
        values, labels = named_numbers(as_table(table))
        where = f" of trajectory {index}" * (len(times) > 1)
        if len(values) != rows:
            raise ValueError(f"{name}{where} has {how_many(len(values), 'row')} for {rows} times: give a row for each")
        first = first if index else labels
        if labels and first and sorted(labels) == sorted(first):
            values = values[:, [labels.index(each) for each in first]]
        elif index and (labels != first or values.shape[1] != blocks[0].shape[1]):
            raise ValueError(f"{name}{where} has other columns than in the first trajectory")
        blocks.append(values)
    return np.vstack(blocks), first


def _times(times: list[Any], notes: list[str]) -> list[Array]:
    if any(np.ndim(each) != 1 for each in times):
        raise ValueError("t must be a sequence of times, or a list of such for several trajectories")
    column = pd.concat([pd.Series(each) for each in times], ignore_index=True).rename("t")
    moments = as_times(column)
    if moments is not None and moments.notna().any():
        column = counted(column, scale := scale_for(moments.dropna()))
        notes.append(f"Time is counted in {scale}.")
    return np.split(named_numbers(column.to_frame())[0][:, 0], np.cumsum([len(each) for each in times])[:-1])


def samples_of(t: Any, states: Any, inputs: Any, order: int) -> Samples:
    """Check the trajectories that a fit was given, and raise a ValueError that names whatever is wrong."""
    if isinstance(order, bool) or order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, not {order!r}")
    if not _is_several(t, states):
        t, states, inputs = [t], [states], inputs if inputs is None else [inputs]
    elif not np.ndim(t[0] if isinstance(t, list | tuple) and t else 0):
        t = [t] * len(states)
    notes: list[str] = []
    times = _times(t, notes)
    measured, labels = _tables("states", states, times)
    known, input_labels = (measured[:, :0], None) if inputs is None else _tables("inputs", inputs, times)
    if not (width := measured.shape[1]):
        raise ValueError("states has no column")
    names = labels or tuple(f"x{index}" for index in range(width))
    names += tuple(f"{name}_dot" for name in names) * (order - 1)
    names += input_labels or tuple(f"u{index}" for index in range(known.shape[1]))
    if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
        raise ValueError(f"two of the states and inputs have the same name, {repeated[0]!r}")
    owners = np.repeat(np.arange(len(times)), [len(each) for each in times])
    data = _in_order(np.column_stack([owners, np.concatenate(times), measured, known]), width, order, names, notes)
    if len(data.times) > _MOST_SAMPLES:
        data = data.excerpt(_MOST_SAMPLES)
        notes.append(f"Used {len(data.times):,} of the samples, from all over their span.")
    clocks = [index for index, column in enumerate(data.inputs.T) if np.allclose(column, data.times, 1e-14, 0)]
    return Samples(data, names, bool(labels), next(iter(clocks), None), notes)


def _in_order(rows: Array, width: int, order: int, names: tuple[str, ...], notes: list[str]) -> Trajectories:
    """Sort, average and cut the samples. Each row holds a trajectory's number, a time, `width` states and inputs."""
    if incomplete := int(np.sum(~np.isfinite(rows).all(axis=1))):
        notes.append(f"Left out {how_many(incomplete, 'row')} with a missing or infinite value.")
    rows = rows[np.isfinite(rows).all(axis=1)]
    if np.abs(rows).max(initial=0) > _LARGEST_VALUE:
        raise ValueError(f"the trajectories hold a value beyond ±{_LARGEST_VALUE:g}: change its unit")
    keys, firsts, groups, counts = np.unique(rows[:, :2], True, True, True, axis=0)
    # As an offset from the first reading, so that a constant stays constant to the last bit.
    offsets = rows[:, 2:] - rows[firsts[groups.ravel()], 2:]
    means = rows[firsts, 2:] + np.transpose(
        [np.bincount(groups.ravel(), each, len(keys)) / counts for each in offsets.T]
    )
    if repeats := len(rows) - len(keys):
        scatter = np.sum((rows[:, 2:] - means[groups.ravel()]) ** 2, axis=0)[:width] / repeats
        if (scatter > _MOST_SCATTER * rows[:, 2 : 2 + width].var(axis=0)).all():
            raise ValueError(
                "readings at the same time differ as much as the states do over time: if they belong to several"
                " trajectories, give a list of each, or --trajectory COLUMN"
            )
        notes.append(f"Averaged the readings at {how_many(int(np.sum(counts > 1)), 'repeated time')}.")
    whole = Trajectories(
        keys[:, 1], keys[:, 0].astype(np.int64), means[:, :width], means[:, width:], counts.astype(float), order
    )
    if (intervals := len(whole.firsts)) < (fewest := _FEWEST_INTERVALS * order):
        raise ValueError(
            f"it takes at least {fewest + 1} complete samples at different times, but there are only {len(keys)}"
            if len(set(keys[:, 0])) < 2
            else f"it takes at least {fewest} intervals between samples, but there are only {intervals}"
        )
    around = np.median(sliding_window_view(np.pad(whole.lengths, _AROUND, "reflect"), 2 * _AROUND + 1), axis=1)
    breaks = np.zeros(len(keys) - 1, bool)
    breaks[whole.firsts] = whole.lengths > _GAP * np.maximum(around, np.median(whole.lengths))
    if breaks.any():
        where = f"t = {whole.times[:-1][breaks][0]:g}"
        notes.append(f"The fit starts afresh after {how_many(int(breaks.sum()), 'gap')} in the times, from {where} on.")
    return whole.cut(np.arange(len(keys)), breaks)
