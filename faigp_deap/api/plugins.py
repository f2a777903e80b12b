"""Gathers the built-in plugin, the installed ones and the user's own into a registry."""

from __future__ import annotations

from collections.abc import Iterable

from ..builtin import plugin as builtin
from ..extension.registry import Registry


def make_registry(plugins: Iterable[object] = ()) -> Registry:
    named = {getattr(plugin, "__name__", type(plugin).__name__): plugin for plugin in plugins}
    return Registry({"faigp_deap": builtin, **named})
