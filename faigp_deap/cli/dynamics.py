"""`faigp dynamics`: from trajectories in a file to their differential equations, or to the constants of given ones."""

from __future__ import annotations

import json
import re
import shlex
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from . import options
from .flags import GIVEN_EQUATIONS
from .messages import say
from .options import split_list
from .outputs import check_outputs
from .parameters import parameters_of, quantities_of

_Texts = list[str] | None
_given = partial(Option, rich_help_panel=GIVEN_EQUATIONS)
# The left side of an equation: dB/dt, B' or B. The name may be in backticks.
_LEFT_SIDE = re.compile(r"d\s*(?P<over>.+?)\s*/\s*d(?:t|time)|(?P<primed>.+?)\s*['′’]?", re.DOTALL)
_EQUATION = re.compile(r"((?:`[^`]*`|[^=`])+)=(.*)", re.DOTALL)
_INITIAL = re.compile(r"(?P<state>.+?)(?:\[(?P<label>[^\[\]]*)\])?", re.DOTALL)


@dataclass(frozen=True)
class EquationFlags:
    """Holds the flags that give a system's equations, and say what is known of its constants."""

    equation: Annotated[
        _Texts, _given(metavar="TEXT", help="""One state's rate, as in "B' = k*A - f(B)". Repeatable.""")
    ] = None
    initial: Annotated[
        _Texts, _given(metavar="A=1,B=B0", help="States at the first time; A[LABEL]=1 for one trajectory.")
    ] = None
    start: Annotated[_Texts, _given(metavar="A=1,B=2", help="Starting values for any of the constants.")] = None
    bounds: Annotated[_Texts, _given(metavar="A=0:1,B=0:", help="Their lowest and highest values.")] = None
    fix: Annotated[_Texts, _given(metavar="A=0", help="Hold a constant at a value.")] = None
    by: Annotated[_Texts, _given(metavar="A=COLUMN", help="Give a constant a value for each trajectory.")] = None
    scatter: Annotated[
        str | None, _given(metavar="KIND", help="constant, separate, proportional or poisson. [default: the likeliest]")
    ] = None
    intervals: Annotated[str | None, _given(metavar="KIND", help="linear, or profile for profile intervals.")] = None
    derive: Annotated[
        _Texts, _given(metavar="NAME=TEXT", help="A function of the constants, such as R0=b/g. Repeatable.")
    ] = None
    constants: Annotated[Path | None, _given(metavar="FILE.csv", help="Save the table of constants.")] = None

    def arguments(self, trajectory: str | None) -> dict[str, Any]:
        """Give the arguments for `fit_dynamics`, but for `derive`. `trajectory` is the header of the labels' column."""
        if not self.equation:
            return {}
        parameters = parameters_of(self.start, self.bounds, self.fix, self.by)
        return {
            "equations": _equations_of(self.equation),
            "initial": _initial_of(self.initial),
            "parameters": [replace(each, by=trajectory) if each.by else each for each in parameters],
            "scatter": self.scatter or "auto",
            "intervals": self.intervals or "linear",
            "trajectory": trajectory,
        }

    def trajectory_column(self, trajectory: str | None) -> str | None:
        """Check the flags, and give the column of labels that --trajectory or --by names."""
        if not self.equation and (used := [each.name for each in fields(self) if getattr(self, each.name)]):
            raise ValueError(f"--{used[0]} is for a system that you give with --equation")
        named = [trajectory, *(each.by for each in parameters_of(self.start, self.bounds, self.fix, self.by))]
        columns = list(dict.fromkeys(str(each) for each in named if each))
        if columns[1:]:
            raise ValueError(
                f"one column tells the trajectories apart, but {columns[0]!r} and {columns[1]!r} are named"
            )
        return next(iter(columns), None)


def _unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1].replace("``", "`") if len(name) > 2 and name[0] == name[-1] == "`" else name


def _equations_of(texts: list[str]) -> dict[str, str]:
    equations: dict[str, str] = {}
    for text in texts:
        sides = _EQUATION.fullmatch(text)
        if not (sides and (left := _LEFT_SIDE.fullmatch(sides[1].strip()))):
            raise ValueError(f"""--equation takes a state and its rate, as in "B' = k1*A - k2*B", not {text!r:.60}""")
        state = _unquoted(left["over"] or left["primed"])
        if state.endswith(("'", "′", "’")):
            raise ValueError("""--equation is of first order: give the velocity as a state, as in "x' = v\"""")
        if state in equations:
            raise ValueError(f"--equation gives the rate of {state!r:.60} twice")
        equations[state] = sides[2]
    return equations


def _initial_of(texts: _Texts) -> dict[str, Any]:
    initial: dict[str, Any] = {}
    for item in split_list(texts) or ():
        name, _, value = map(str.strip, item.rpartition("="))
        if not (value and (left := _INITIAL.fullmatch(name))):
            raise ValueError(f"--initial takes STATE=VALUE, such as A=1 or A=A0, not {item!r:.60}")
        state = _unquoted(left["state"])
        label = left["label"]
        if state in initial and (label is None or isinstance(initial[state], str) or label in initial[state]):
            raise ValueError(f"--initial gives the value of {state!r:.60} twice")
        initial[state] = value if label is None else {**initial.get(state, {}), label: value}
    return initial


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
