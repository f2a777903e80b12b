"""The entry point. It loads on every fit, so it imports next to nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from faigp_deap import hookimpl

if TYPE_CHECKING:
    import typer


@hookimpl
def faigp_commands(app: typer.Typer) -> None:
    from .command import binding

    app.command()(binding)
