"""The flags of `faigp dynamics` that give a system's equations and say what is known of its constants."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .flags import GIVEN_EQUATIONS
from .options import split_list
from .parameters import parameters_of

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
