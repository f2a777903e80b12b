"""Reads a model file and finds its operators. It imports neither scikit-learn nor numba, which are slow to load."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ..grammar.operators import Operator
from ..io.models import read_model
from ..io.results import Result
from .plugins import BUILT_IN, make_registry


def read_result(
    path: str | os.PathLike[str], plugins: Sequence[object] = (), operators: Sequence[Operator] = ()
) -> Result:
    """Read a model file, and find each of its operators among those given, the plugins and the installed ones."""
    registry = make_registry(plugins)
    given = {operator.name: operator for operator in registry.resolve_all(Operator, operators)}

    def find_operator(name: str, provider: str | None) -> Operator:
        if name in given:
            return given[name]
        # Only the plugins that were given, and the installed one that the file names, are searched. An operator of the
        # same name from any other source may compute something else.
        named = [each for each in registry.plugins if each.name != BUILT_IN]
        for plugin in [*named, *(each for each in registry.installed if each.name == provider)]:
            for kind, component in plugin.components:
                if kind is Operator and component.name == name:
                    return component
        if provider is None:
            raise ValueError(f"the model needs the operator {name[:80]!r}: give it with operators= or --plugin")
        raise ValueError(
            f"the model needs the operator {name[:80]!r} of the plugin {provider[:200]!r}:"
            " install that, or give it with plugins= or --plugin"
        )

    return read_model(path, find_operator)
