"""The hooks that a plugin may implement."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

from ..grammar.operators import Operator
from .components import Loss, Prior, Regularizer
from .constraints import Constraint
from .exporters import Exporter
from .known_models import KnownModel
from .likelihoods import Likelihood
from .variation import Motif, Mutation, Seeder

if TYPE_CHECKING:
    import typer

PROJECT = "faigp"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)
"""The decorator that marks a plugin's function as a hook, such as `faigp_operators` or `faigp_commands`."""


@hookspec
def faigp_operators() -> Iterable[Operator] | None:
    """Offer operators that formulas may use."""


@hookspec
def faigp_losses() -> Iterable[Loss] | None:
    """Offer losses that constants may be fitted by."""


@hookspec
def faigp_likelihoods() -> Iterable[Likelihood] | None:
    """Offer likelihoods. A user selects one by its name with `loss=`, just like a loss."""


@hookspec
def faigp_regularizers() -> Iterable[Regularizer] | None:
    """Offer penalties that act in selection."""


@hookspec
def faigp_priors() -> Iterable[Prior] | None:
    """Offer priors, which weight operators, exponents and columns."""


@hookspec
def faigp_mutations() -> Iterable[Mutation] | None:
    """Offer ways to make a child from one parent."""


@hookspec
def faigp_seeders() -> Iterable[Seeder] | None:
    """Offer sources of whole formulas."""


@hookspec
def faigp_motifs() -> Iterable[Motif] | None:
    """Offer ready-made terms, such as 1/(1 + u), that mutations and seeders try with many arguments u."""


@hookspec
def faigp_known_models() -> Iterable[KnownModel] | None:
    """Offer textbook curves that compete with the search."""


@hookspec
def faigp_constraints() -> Iterable[Constraint] | None:
    """Offer conditions that every formula on the Pareto front has to meet."""


@hookspec
def faigp_exporters() -> Iterable[Exporter] | None:
    """Offer ways to write a fitted model in another language."""


@hookspec
def faigp_commands(app: typer.Typer) -> None:
    """Add subcommands to `faigp`."""
