"""Checks the trajectories that a caller gives, and sorts, averages and cuts their samples for a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...columns.dates import TimeScale
from ...grammar.operators import Array
from ...io.tables.wording import counted as how_many
from ...io.times import as_times, scale_for
from ...numeric.tape import Flags
from ...task.dynamics.mixed_runs import holds_several_runs
from ...task.dynamics.trajectories import Trajectories
from ..inputs.tables import as_table, named_numbers

# A fit needs this many intervals between samples, and twice as many under order 2.
_FEWEST_INTERVALS = 5
# Longer trajectories are thinned to this many samples.
MOST_SAMPLES = 20_000
# Larger values are refused, since the fit takes their fourth powers, which would overflow.
LARGEST_VALUE = 1e70
# An interval that is this many times as long as the usual one is a gap, and the fit starts afresh after it.
_GAP = 8
# To detect gaps in the sampling times, each interval is compared with the median of all intervals, and with a local
# median. The local median takes in this many intervals on each side.
_AROUND = 3
# Readings at the same time are not replicates if their variance exceeds this fraction of every state's whole variance.
_MOST_SCATTER = 0.5
_ADVICE_ON_RUNS = "if they belong to several trajectories, give a list of each, or --trajectory COLUMN"


class Samples(NamedTuple):
    """Trajectories that are ready to fit.

    Attributes:
        data: The samples as numbers.
        names: The names of the states, followed by those of the inputs.
        has_names: Whether the caller named the states.
        clock: The index of the input that is the time itself, if there is one.
        notes: Sentences on what was done to the samples.
        time_scale: How the times were counted, if they were dates or durations.
        time_name: What the caller calls the time.
    """

    data: Trajectories
    names: tuple[str, ...]
    has_names: bool
    clock: int | None
    notes: list[str]
    time_scale: TimeScale | None
    time_name: str

    def thinned(self, most: int) -> Samples:
        """Keep at most `most` samples, with a note if that leaves some out."""
        if len(self.data.times) <= most:
            return self
        data = self.data.excerpt(most)
        note = f"Used {len(data.times):,} of the samples, from all over their span."
        if most < MOST_SAMPLES:
            note += " A longer time limit would use more."
        return self._replace(data=data, notes=[*self.notes, note])


def _is_several(t: Any, states: Any) -> bool:
    """Say whether the arguments hold a list of trajectories rather than one."""

    def is_list(values: Any, dimensions: int) -> bool:
        if not (isinstance(values, list | tuple) and values):
            return False
        first = next(iter(values[0].values()), 0) if isinstance(values[0], Mapping) else 0
        return np.ndim(values[0]) >= dimensions or np.ndim(first) > 0

    return is_list(t, 1) or (is_list(states, 2) and not is_list(t, 1))


def _tables(
    name: str, tables: Any, times: list[Array], scale: TimeScale | None = None
) -> tuple[Array, tuple[str, ...] | None]:
    """Stack one table per trajectory into an array, and also return the column names. Errors call the tables `name`."""
    if not isinstance(tables, list | tuple) or len(tables) != len(times):
        raise ValueError(f"there are times for {len(times)} trajectories, so {name} must be a list of as many tables")
    blocks: list[Array] = []
    first = None
    for index, (table, rows) in enumerate(zip(tables, map(len, times))):
        values, labels = named_numbers(as_table(table), scale)
        where = f" of trajectory {index}" if len(times) > 1 else ""
        if len(values) != rows:
            raise ValueError(f"{name}{where} has {how_many(len(values), 'row')} for {rows} times: give a row for each")
        first = first if index else labels
        if labels and first and sorted(labels) == sorted(first):
            values = values[:, [labels.index(each) for each in first]]
        elif index and (labels != first or values.shape[1] != blocks[0].shape[1]):
            raise ValueError(f"{name}{where} has other columns than in the first trajectory")
        blocks.append(values)
    return np.vstack(blocks), first


def _scale_of(times: pd.Series) -> TimeScale | None:
    """Choose how to count dates or durations. Plain numbers need no scale."""
    moments = as_times(times)
    return scale_for(moments.dropna()) if moments is not None and moments.notna().any() else None


def elapsed(t: Any, scale: TimeScale | None) -> Array:
    """Turn a sequence of times into numbers on a system's time scale. Numbers are taken to be on that scale already."""
    return named_numbers(pd.Series(t).to_frame("t"), scale)[0][:, 0]


def as_lists(t: Any, states: Any, inputs: Any) -> tuple[Any, Any, Any]:
    """Give the arguments of a fit with an entry for each trajectory, whether they hold one trajectory or several."""
    if not _is_several(t, states):
        t = [t]
        states = [states]
        inputs = None if inputs is None else [inputs]
    elif not np.ndim(t[0] if isinstance(t, list | tuple) and t else 0):
        t = [t] * len(states)
    if any(np.ndim(each) != 1 for each in t):
        raise ValueError("t must be a sequence of times, or a list of such for several trajectories")
    return t, states, inputs


def elapsed_in_each(t: Sequence[Any], scale: TimeScale | None) -> tuple[list[Array], TimeScale | None]:
    """Turn each trajectory's times into numbers. Dates and durations are counted on `scale`, or on one that suits."""
    all_times = pd.concat([pd.Series(each) for each in t], ignore_index=True).rename("t")
    scale = scale or _scale_of(all_times)
    return np.split(elapsed(all_times, scale), np.cumsum([len(each) for each in t])[:-1]), scale


def samples_of(t: Any, states: Any, inputs: Any, order: int, scale: TimeScale | None = None) -> Samples:
    """Check the trajectories that a fit was given, and raise a ValueError that names whatever is wrong.

    Dates and durations are counted on `scale`, or else on a scale that suits them.
    """
    if isinstance(order, bool) or order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, not {order!r}")
    t, states, inputs = as_lists(t, states, inputs)
    times, scale = elapsed_in_each(t, scale)
    notes = [f"Time is counted in {scale}."] if scale else []
    measured, labels = _tables("states", states, times)
    known, input_labels = (measured[:, :0], None) if inputs is None else _tables("inputs", inputs, times, scale)
    if not (width := measured.shape[1]):
        raise ValueError("states has no column")
    names = labels or tuple(f"x{index}" for index in range(width))
    names += tuple(f"{name}_dot" for name in names) * (order - 1)
    names += input_labels or tuple(f"u{index}" for index in range(known.shape[1]))
    if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
        raise ValueError(f"two of the states and inputs have the same name, {repeated[0]!r}")
    owners = np.repeat(np.arange(len(times)), [len(each) for each in times])
    data = _in_order(np.column_stack([owners, np.concatenate(times), measured, known]), width, order, notes)
    clocks = [index for index, column in enumerate(data.inputs.T) if np.allclose(column, data.times, 1e-14, 0)]
    given_name = getattr(t[0], "name", None)
    time_name = given_name if isinstance(given_name, str) and given_name else "time"
    return Samples(data, names, bool(labels), next(iter(clocks), None), notes, scale, time_name)


def _in_order(rows: Array, width: int, order: int, notes: list[str]) -> Trajectories:
    """Sort the rows by time, average the readings at one time, and cut the trajectories at their gaps.

    Each row holds its trajectory's index, its time, `width` states and then the inputs.
    """
    is_complete = np.isfinite(rows).all(axis=1)
    if incomplete := int(np.sum(~is_complete)):
        notes.append(f"Left out {how_many(incomplete, 'row')} with a missing or infinite value.")
        rows = rows[is_complete]
    if np.abs(rows).max(initial=0) > LARGEST_VALUE:
        raise ValueError(f"the trajectories hold a value beyond ±{LARGEST_VALUE:g}: change its unit")
    by_time = np.lexsort((rows[:, 1], rows[:, 0]))
    whole = _averaged(rows[by_time], width, order, notes)
    if holds_several_runs(rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2 : 2 + width], by_time):
        raise ValueError(f"in order of time, the readings zigzag between separate curves: {_ADVICE_ON_RUNS}")
    if (intervals := len(whole.firsts)) < (fewest := _FEWEST_INTERVALS * order):
        count = len(whole.times)
        raise ValueError(
            f"it takes at least {fewest + 1} complete samples at different times, but there are only {count}"
            if len(set(whole.pieces)) < 2
            else f"it takes at least {fewest} intervals between samples, but there are only {intervals}"
        )
    breaks = _gaps(whole)
    if breaks.any():
        where = f"t = {whole.times[:-1][breaks][0]:g}"
        notes.append(f"The fit starts afresh after {how_many(int(breaks.sum()), 'gap')} in the times, from {where} on.")
    return whole.cut(np.arange(len(whole.times)), breaks)


def _averaged(rows: Array, width: int, order: int, notes: list[str]) -> Trajectories:
    """Average the replicates: the sorted rows that have the same trajectory and the same time.

    Raise a ValueError if they differ so much that they probably belong to different trajectories.
    """
    is_first = (np.diff(rows[:, :2], axis=0, prepend=np.nan) != 0).any(axis=1)
    firsts = np.flatnonzero(is_first)
    samples = np.cumsum(is_first) - 1
    counts = np.bincount(samples)
    means = rows[firsts, 2:]
    if repeats := len(rows) - len(firsts):
        # The offsets from the first reading are averaged, so that a constant stays constant to the last bit.
        means += np.add.reduceat(rows[:, 2:] - means[samples], firsts) / counts[:, None]
        scatter = np.sum((rows[:, 2:] - means[samples]) ** 2, axis=0)[:width] / repeats
        if (scatter > _MOST_SCATTER * rows[:, 2 : 2 + width].var(axis=0)).all():
            raise ValueError(f"readings at the same time differ as much as the states do over time: {_ADVICE_ON_RUNS}")
        notes.append(f"Averaged the readings at {how_many(int(np.sum(counts > 1)), 'repeated time')}.")
    owners = rows[firsts, 0].astype(np.int64)
    measured, inputs = means[:, :width], means[:, width:]
    return Trajectories(rows[firsts, 1], owners, measured, inputs, counts.astype(float), owners, order)


def _gaps(data: Trajectories) -> Flags:
    """Return a flag for each pair of neighbouring samples, which is True if an unusually long time separates them.

    The fit restarts from a new initial state after each such gap. If long intervals recur every few samples, none is
    flagged, because with that many restarts any equations would fit.
    """
    lengths = data.lengths
    is_gap = lengths > _GAP * np.median(lengths)
    windows = sliding_window_view(np.pad(lengths, _AROUND, "reflect"), 2 * _AROUND + 1)
    is_gap[is_gap] = lengths[is_gap] > _GAP * np.median(windows[is_gap], axis=1)
    breaks = np.zeros(len(data.times) - 1, bool)
    if is_gap.sum() <= 1 or np.sum(~is_gap) >= _FEWEST_INTERVALS * is_gap.sum():
        breaks[data.firsts] = is_gap
    return breaks
