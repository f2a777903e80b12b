"""The entry point. It loads on every fit, so it imports next to nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from faigp_deap import hookimpl

if TYPE_CHECKING:
    import typer


@hookimpl
def faigp_commands(app: typer.Typer) -> None:
    from .commands import make_group

    app.add_typer(make_group(), name="cistrome")
