"""Registers the built-in components through the hooks that any plugin uses."""

from __future__ import annotations

from ..extension.components import Loss, Prior, Regularizer
from ..extension.hookspecs import hookimpl
from ..grammar.operators import CORE, Operator
from .losses import LOSSES
from .priors import PRIORS
from .regularizers import REGULARIZERS


@hookimpl
def faigp_operators() -> list[Operator]:
    return list(CORE.values())


@hookimpl
def faigp_losses() -> list[Loss]:
    return LOSSES


@hookimpl
def faigp_regularizers() -> list[Regularizer]:
    return REGULARIZERS


@hookimpl
def faigp_priors() -> list[Prior]:
    return PRIORS
