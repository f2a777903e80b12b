"""Finds the exporter that a user asks for."""

from __future__ import annotations

from ..extension.exporters import Exporter
from .plugins import make_registry


def find_exporter(language: Exporter | str, plugins: object = ()) -> Exporter:
    """Look an exporter up among the built-in ones, the installed ones and those of `plugins`, in any letter case."""
    registry = make_registry(plugins)
    if isinstance(language, str) and language not in registry.offers[Exporter]:
        language = next((name for name in registry.offers[Exporter] if name.lower() == language.lower()), language)
    return registry.resolve(Exporter, language)
