"""The components on offer to one search. Nothing here is global."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import pluggy

from ..grammar.operators import Operator
from . import hookspecs
from .components import Loss, Prior, Regularizer

C = TypeVar("C", Operator, Loss, Regularizer, Prior)
HOOKS: dict[type, str] = {
    Operator: "faigp_operators",
    Loss: "faigp_losses",
    Regularizer: "faigp_regularizers",
    Prior: "faigp_priors",
}


class Offer(NamedTuple):
    component: Any
    plugin: str


class Registry:
    def __init__(self, plugins: Mapping[str, object]) -> None:
        self.manager = pluggy.PluginManager(hookspecs.PROJECT)
        self.manager.add_hookspecs(hookspecs)
        self.offers: dict[type, dict[str, Offer]] = {kind: {} for kind in HOOKS}
        for name, plugin in plugins.items():
            self.register(name, plugin)

    def register(self, name: str, plugin: object) -> None:
        self.manager.register(plugin, name)
        self.manager.check_pending()
        others = [other for other in self.manager.get_plugins() if other is not plugin]
        for kind, hook in HOOKS.items():
            results: Iterable[Iterable[Any]] = self.manager.subset_hook_caller(hook, others)()
            for component in (component for result in results for component in result):
                if rival := self.offers[kind].get(component.name):
                    raise ValueError(
                        f"the plugins {rival.plugin} and {name} both offer the {kind.__name__.lower()} "
                        f"{component.name!r}"
                    )
                self.offers[kind][component.name] = Offer(component, name)

    def resolve(self, kind: type[C], wanted: C | str) -> C:
        """A component given as an object, or by its name."""
        if isinstance(wanted, kind):
            return wanted
        if not isinstance(wanted, str) or wanted not in self.offers[kind]:
            raise ValueError(f"unknown {kind.__name__.lower()} {wanted!r}; on offer: {', '.join(self.offers[kind])}")
        return self.offers[kind][wanted].component
