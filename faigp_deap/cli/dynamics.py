"""`faigp dynamics`: from trajectories in a file to their differential equations."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import options
from .messages import say
from .options import split_list
from .outputs import check_outputs


def dynamics(
    file: options.TableFile,
    reading: options.ReadingFlags,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The column of times. [default: the first]")] = None,
    states: Annotated[
        list[str] | None, Option(metavar="A,B", help="The columns whose rates are wanted. [default: the others]")
    ] = None,
    inputs: Annotated[
        list[str] | None, Option(metavar="A,B", help="Known columns that act on them, or the time.")
    ] = None,
    trajectory: Annotated[str | None, Option(metavar="COLUMN", help="Labels that tell trajectories apart.")] = None,
    order: Annotated[int, Option(metavar="N", help="2 takes the states as positions, and finds accelerations.")] = 1,
    seed: Annotated[int, Option(metavar="N", help=options.SEED_HELP)] = 0,
    generations: Annotated[int | None, Option(metavar="N", help="The most generations for each equation.")] = None,
    max_time: Annotated[float | None, Option(metavar="S", help="The most seconds to search for.")] = None,
    operators: Annotated[list[str] | None, Option(metavar="A,B", help="The operators that rates may use.")] = None,
    plugin: options.Plugins = None,
    output: Annotated[Path | None, Option(metavar="FILE.json", help="Save the system.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report with plots.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the differential equations behind trajectories."""
    from ..io.tables.dynamics import read_series
    from ..io.tables.reader import Options

    check_outputs([output, report], [file, *(plugin or ())])
    layout = Options(**asdict(reading), labels=(trajectory,) if trajectory else ())
    series = read_series(file, time, split_list(states), split_list(inputs) or (), trajectory, layout)
    for note in series.notes:
        say(note)

    from ..api.dynamics.fitting import fit_dynamics
    from ..api.presets import resolve_preset
    from ..report import summary

    preset = resolve_preset("default", operators=split_list(operators))
    settings: dict[str, Any] = {"order": order, "generations": generations, "preset": preset, "plugins": plugin or ()}
    system = fit_dynamics(series.times, series.states, max_time, seed, inputs=series.inputs, **settings)
    try:
        print(json.dumps(summary.as_json(system._result), allow_nan=False) if as_json else system.summary(), flush=True)
    finally:  # The files are written even if the reader of the output has closed its pipe.
        if output:
            system.save(output)
        if report:
            system.report(report, series.times, series.states, series.inputs)
