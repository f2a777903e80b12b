"""`faigp dynamics`: from trajectories in a file to their differential equations, or to the constants of given ones."""

from __future__ import annotations

import json
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from ..io.destinations import check_outputs
from . import options
from .equation_flags import EquationFlags
from .messages import say
from .options import split_list
from .parameters import quantities_of


def dynamics(
    context: Context,
    file: options.TableFile,
    reading: options.ReadingFlags,
    given: EquationFlags,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The column of times. [default: the first]")] = None,
    states: Annotated[
        list[str] | None, Option(metavar="A,B", help="The columns of measured states. [default: the others]")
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
    """Find the differential equations behind trajectories, or fit your own."""
    from ..io.tables.dynamics import read_series
    from ..io.tables.reader import Options

    check_outputs([output, report, given.constants], [file, *(plugin or ())])
    trajectory = given.trajectory_column(trajectory)
    quantities = quantities_of(given.derive)
    layout = Options(**asdict(reading), labels=(trajectory,) if trajectory else ())
    columns = time, split_list(states), split_list(inputs) or (), trajectory
    series = read_series(file, *columns, layout, has_equations=bool(given.equation))
    for note in series.notes:
        say(note)
    settings = given.arguments(series.trajectory)

    from ..api.dynamics.fitting import fit_dynamics
    from ..api.dynamics.given import with_quantities
    from ..api.dynamics.system import DynamicalSystem
    from ..api.presets import resolve_preset
    from ..io.atomic import write_text
    from ..report import summary

    preset = resolve_preset("default", operators=split_list(operators))
    settings |= {"order": order, "generations": generations, "preset": preset, "plugins": plugin or ()}
    system = fit_dynamics(series.times, series.states, max_time, seed, inputs=series.inputs, **settings)
    try:
        if quantities:
            system = DynamicalSystem(with_quantities(system._result, quantities), plugin or ())
    finally:  # The result is printed and saved even if --derive is wrong, so that the fit is not lost.
        try:
            text = json.dumps(summary.as_json(system._result), allow_nan=False) if as_json else system.summary()
            print(text, flush=True)
        finally:  # The files are written even if the reader of the output has closed its pipe.
            if output:
                system.save(output)
            if given.constants:
                system.save_constants(given.constants)
            if report:
                command = {"command": shlex.join(["faigp", *(context.obj or ())])}
                write_text(report, system._report(series.times, series.states, series.inputs, series.labels, command))
