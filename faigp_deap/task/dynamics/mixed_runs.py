"""Detects rows that were given as one trajectory, but belong to several runs over the same stretch of time.

Sorted by time, such rows zigzag between the runs. So they are much rougher than they are when the runs are kept apart.
The rows of a single trajectory only get rougher by being split, however they were ordered.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...grammar.operators import Array
from ...numeric.tape import Indices

# A state's roughness is the mean squared distance of each sample from the line through its two neighbours. Rows are
# taken to mix several runs if they are over this many times rougher together than when split into those runs.
_ROUGHER = 4.0
# Roughness is estimated poorly from few rows, so the threshold `_ROUGHER` is raised by this number divided by the
# number of rows.
_MORE_ON_FEW_ROWS = 100.0
# The merged roughness must also exceed this fraction of the state's variance. Runs that differ by less are replicates.
_LEAST_ROUGHNESS = 0.01
# A split into runs is judged only if at least this many rows have a neighbour on both sides within their own run.
_FEWEST_ROWS = 6
# Rows may cycle through several runs, as in A, B, C, A, B, C. Cycles of up to this many runs are tested.
_MOST_ALTERNATING = 12
# If the times are evenly spaced, only cycles of up to this many runs are tested. A single oscillation with k samples in
# each period would look like k interleaved runs.
_MOST_AT_EVEN_TIMES = 3
# Times are bunched, as in 0, 0.01, 1, 1.01, if the median interval is below this fraction of the mean interval over one
# cycle through all runs.
_BUNCHED = 0.5
# The test for interleaved runs looks at this many of the earliest rows.
_ALTERNATING_ROWS = 5000


def holds_several_runs(owners: Indices, times: Array, states: Array, by_time: Indices) -> bool:
    """Say whether the rows of the given trajectories split into runs that are much smoother than their mixture.

    Args:
        owners: The index of each row's trajectory. The rows are in the order of the user's table.
        times: The time of each row.
        states: The measured states, with a row for each time.
        by_time: The stable order that sorts the rows by trajectory and time.
    """
    for rows, runs in _splits(owners, times, by_time):
        by_run = np.argsort(runs, kind="stable")
        apart = _roughness(runs[by_run], times[rows[by_run]], states[rows[by_run]])
        if len(apart) < max(_FEWEST_ROWS, len(rows) / 3):
            continue
        merged = _roughness(owners[rows], times[rows], states[rows]).mean(axis=0)
        is_rougher = merged > (_ROUGHER + _MORE_ON_FEW_ROWS / len(apart)) * apart.mean(axis=0)
        is_large = merged > _LEAST_ROUGHNESS * states[rows].var(axis=0)
        if (is_rougher & is_large).any():
            return True
    return False


def _splits(owners: Indices, times: Array, by_time: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Yield possible ways to split the rows into runs, as row indices in order of time and the run of each row.

    The runs may follow each other in the table, so that the time jumps back where a new one begins. Or they may be
    interleaved, as in A, B, A, B.
    """
    steps = np.diff(times) * (np.diff(owners) == 0)
    usual_direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
    jumps_back = steps * usual_direction < 0
    if jumps_back.any():
        yield by_time, (owners + np.append(0, np.cumsum(jumps_back)))[by_time]
    rows = by_time[:_ALTERNATING_ROWS]
    for count in range(2, min(_MOST_ALTERNATING, len(rows) // 3) + 1):
        turns = times[rows[count:]] - times[rows[:-count]]
        is_bunched = np.median(np.diff(times[rows])) < _BUNCHED * np.median(turns) / count
        if count <= _MOST_AT_EVEN_TIMES or is_bunched:
            yield rows, owners[rows] * count + np.arange(len(rows)) % count


def _roughness(runs: Indices, times: Array, states: Array) -> Array:
    """Give each row's squared distance from the line through its two neighbours, if both are in its run.

    The rows are sorted by run and time. The squares are scaled so that their mean is the variance of pure noise.
    """
    inner = np.flatnonzero(runs[:-2] == runs[2:]) + 1
    spans = times[inner + 1] - times[inner - 1]
    weights = np.divide(times[inner] - times[inner - 1], spans, out=np.full(len(inner), 0.5), where=spans > 0)[:, None]
    # Differences are taken first, so that a constant state gives exactly 0.
    distances = (1 - weights) * (states[inner] - states[inner - 1]) + weights * (states[inner] - states[inner + 1])
    return distances**2 / (1 + weights**2 + (1 - weights) ** 2)
