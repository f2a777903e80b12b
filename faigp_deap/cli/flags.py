"""Lets a command take its flags as dataclasses, and list them in its help under headings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from inspect import Parameter, Signature, signature
from typing import Any, get_type_hints

from typer.core import TyperCommand

FIRST = "Start with these"
TARGET = "More about the target"
KNOWLEDGE = "What you know"
GIVEN_FORMULA = "A formula of your own"
GIVEN_EQUATIONS = "Equations of your own"
INFERENCE = "What to work out from the fit"
STEERING = "Steering the search"
BUDGET = "How long to search"
RUNNING = "Seeds, cores and checkpoints"
READING = "Reading the file, if its layout is not recognised"
_ARGUMENTS = "Arguments"
_OPTIONS = "Options"
_OTHER_OPTIONS = "Other options"
_ORDER = (
    _ARGUMENTS,
    _OPTIONS,
    FIRST,
    TARGET,
    KNOWLEDGE,
    GIVEN_FORMULA,
    GIVEN_EQUATIONS,
    INFERENCE,
    STEERING,
    BUDGET,
    RUNNING,
    READING,
    _OTHER_OPTIONS,
)


class StrictCommand(TyperCommand):
    """A command that fails if a single-valued flag is given twice. Typer alone would silently keep the last value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for flag, times in Counter(given).items():
            takes_a_value = not (getattr(flag, "is_flag", False) or getattr(flag, "count", False))
            if times > 1 and takes_a_value and not flag.multiple:
                ctx.fail(f"{max(flag.opts, key=len)} takes one value, and is given {times} times; give it once")
        return super().parse_args(ctx, args)


class CommandWithHeadings(StrictCommand):
    """Lists each flag under its `rich_help_panel`, which Typer ignores when help is plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        headings = [getattr(each, "rich_help_panel", None) for each in parameters]
        unsorted = _OTHER_OPTIONS if FIRST in headings else _OPTIONS
        sections: dict[str, list[Any]] = {heading: [] for heading in _ORDER}
        for each, heading in zip(parameters, headings):
            is_argument = each.param_type_name == "argument"
            sections[_ARGUMENTS if is_argument else heading or unsorted].append(each.get_help_record(ctx))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command that takes dataclasses of flags, so that Typer sees one parameter for each of their fields."""

    def run(**values: Any) -> None:
        _call(command, values)

    parameters = list(_leaves(command))
    run.__name__ = command.__name__
    run.__doc__ = command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return run


def _parameters(taker: Any) -> list[Parameter]:
    hints = get_type_hints(taker, include_extras=True)
    declared = signature(taker).parameters
    return [each.replace(kind=Parameter.KEYWORD_ONLY, annotation=hints[name]) for name, each in declared.items()]


def _leaves(taker: Any) -> Iterator[Parameter]:
    """Yield the parameters of a function or dataclass, with each dataclass among them replaced by its own fields."""
    for each in _parameters(taker):
        yield from _leaves(each.annotation) if is_dataclass(each.annotation) else [each]


def _call(taker: Any, values: dict[str, Any]) -> Any:
    """Call a function or dataclass with the flags' `values`, first building any dataclass that it takes."""
    arguments = {
        each.name: _call(each.annotation, values) if is_dataclass(each.annotation) else values[each.name]
        for each in _parameters(taker)
    }
    return taker(**arguments)
