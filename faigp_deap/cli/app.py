"""The `faigp` command. Each subcommand imports its heavy libraries only when it runs."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated

import typer
from typer.core import TyperCommand

from .compare import compare
from .dynamics import dynamics
from .export import export
from .fit import fit
from .flags import CommandWithHeadings, StrictCommand, flattened
from .messages import say
from .plugins import plugins
from .predict import predict
from .prior import prior_commands
from .suggest import suggest
from .version import version_line

_COMMANDS: tuple[Callable[..., None], ...] = (fit, dynamics, predict, suggest, compare, export, plugins)
# The exit status is 1 for a mistake in the user's files or settings, and 2 for a command line that cannot be parsed.
_USER_ERROR = 1
_WRONG_USAGE = 2


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version_line())
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From a table to the law behind it."""


def make_app(wanted: str | None = None) -> typer.Typer:
    """Build the command-line app with all its subcommands.

    `wanted` is the subcommand that the user typed. If it is a built-in one, the plugins' subcommands are left out,
    since they are slow to load.
    """
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for command in _COMMANDS:
        app.command(cls=CommandWithHeadings)(flattened(command))
    app.add_typer(prior_commands(), name="prior")
    if wanted not in (*(command.__name__ for command in _COMMANDS), "prior"):
        from ..api.plugins import make_command_registry

        make_command_registry().add_commands(app)
        _make_strict(app)
    return app


def _make_strict(app: typer.Typer) -> None:
    """Make the plugins' commands refuse a single-valued flag that is given twice, as the built-in commands do.

    A command for which its plugin chose a command class of its own is left alone.
    """
    for command in app.registered_commands:
        if command.cls in (None, TyperCommand):
            command.cls = StrictCommand
    for group in app.registered_groups:
        if group.typer_instance:
            _make_strict(group.typer_instance)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status.

    A ValueError or an OSError means a mistake that the user can correct, so it is printed as one line with no
    traceback. Each of the error's notes names a further mistake, and gets a line of its own.
    """
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    _prepare_output()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            status = make_app(arguments[0])(arguments, prog_name="faigp", standalone_mode=False, obj=arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # as in `faigp predict ... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _USER_ERROR
        except (ValueError, OSError) as error:
            for line in (_described(error), *getattr(error, "__notes__", ())):
                say(f"error: {line}")
            return _USER_ERROR
        except Exception as error:
            # Typer's usage errors have no public base class that all its versions share.
            if not hasattr(error, "format_message"):
                raise
            say(f"error: {error.format_message()}")
            return _WRONG_USAGE
    return status if isinstance(status, int) else 0


def _prepare_output() -> None:
    """Make sure that printing a column's name cannot fail, whatever its letters."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    # Windows would write a file or a pipe in its ANSI code page, which lacks most of the letters that a name may have.
    is_ansi = sys.platform == "win32" and not sys.stdout.isatty() and "PYTHONIOENCODING" not in os.environ
    # Any letter that the output's encoding still lacks is printed as an escape, and does not raise an error.
    sys.stdout.reconfigure(encoding="utf-8" if is_ansi else None, errors="backslashreplace")


def _described(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
