"""Chooses the times, the states and the inputs among a file's columns, and splits its rows into trajectories."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..labels import lookalike_notes
from .reader import Options, load_columns
from .table import check_columns, complete_frame, find_column, label_texts, left_out_notes
from .wording import listed, quoted


class Series(NamedTuple):
    """A file's time series. `times`, `states` and `inputs` have an entry per trajectory."""

    times: list[pd.Series]
    states: list[pd.DataFrame]
    inputs: list[pd.DataFrame] | None
    notes: list[str]
    trajectory: str | None  # the full name of the column of labels
    labels: list[str]  # each trajectory's label, after the name of that column; empty if there is none


def read_series(
    source: str | os.PathLike[str],
    time: str | None,
    states: Sequence[str] | None,
    inputs: Sequence[str],
    trajectory: str | None,
    options: Options,
    has_equations: bool = False,
) -> Series:
    """Read a file's trajectories for fitting differential equations.

    By default the time is the first column of numbers or dates that is not named as a state or as `trajectory`, and the
    states are the remaining numeric columns that are not `inputs`. With `has_equations`, a row may lack any state or
    input, and each table of states keeps its column of labels.
    """
    columns, lines, notes = load_columns(source, options)
    labels = [find_column(columns, trajectory, "--trajectory")] if trajectory else []
    known = [find_column(columns, name, "--inputs") for name in inputs]
    moving = [find_column(columns, name, "--states") for name in states or ()]
    free = [each for each in columns if each.name not in {taken.name for taken in (*labels, *moving)}]
    if time is not None:
        clock = find_column(columns, time, "--time")
    elif timed := [each for each in free if each.is_default or (each.holds_times and not each.is_hidden)]:
        clock = timed[0]
        notes.append(f"The time is {quoted(clock.name)}; --time changes it.")
    else:
        raise ValueError(f"no column is left to be the time, among {listed([each.name for each in columns])}")
    if states is None:
        free = [each for each in free if each.name not in {taken.name for taken in (clock, *known)}]
        moving = [each for each in free if each.is_default]
        notes += left_out_notes([each for each in free if not each.is_default], "--time")
    if not moving:
        raise ValueError(f"there is no numeric column to be a state, beside the time {quoted(clock.name)}")
    numeric = [clock, *moving, *(each for each in known if each is not clock)]
    texts = label_texts(labels)
    check_columns([*numeric, *labels], notes, texts, "--states and --time")
    may_lack = [each.name for each in numeric if has_equations and each is not clock]
    flag = "--states, or give the equations with --equation, which takes every reading"
    frame, _ = complete_frame([*numeric, *labels], numeric, lines, options.date_order, notes, texts, flag, may_lack)
    for column in labels:
        notes += lookalike_notes(column.name, frame[column.name].unique())
    parts = [part for _, part in frame.groupby(labels[0].name, sort=False)] if labels else [frame]
    moving += labels * has_equations
    tables = ([part[[each.name for each in chosen]] for part in parts] for chosen in (moving, known))
    return Series(
        [part[clock.name] for part in parts],
        next(tables),
        next(tables) if known else None,
        notes,
        labels[0].name if labels else None,
        [f"{column.name} {part[column.name].iloc[0]}" for column in labels for part in parts],
    )
