"""The registry of the components that one fit can name. Each fit has its own, and nothing here is global."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pluggy

from ..grammar.operators import Operator
from . import hookspecs
from .components import Loss, Prior, Regularizer
from .constraints import Constraint
from .exporters import Exporter
from .faults import describe, kind_name
from .known_models import KnownModel
from .likelihoods import Likelihood
from .operator_probing import probe_sympy_form
from .probing import Component, probe
from .variation import Motif, Mutation, Seeder

if TYPE_CHECKING:
    import typer

C = TypeVar("C", bound=Component)
HOOKS: dict[type, str] = {
    Operator: "faigp_operators",
    Loss: "faigp_losses",
    Likelihood: "faigp_likelihoods",
    Regularizer: "faigp_regularizers",
    Prior: "faigp_priors",
    Mutation: "faigp_mutations",
    Seeder: "faigp_seeders",
    Motif: "faigp_motifs",
    KnownModel: "faigp_known_models",
    Constraint: "faigp_constraints",
    Exporter: "faigp_exporters",
}
_HOOK_NAMES = [*HOOKS.values(), "faigp_commands"]


class Offer(NamedTuple):
    """A component, and the name of the plugin that offers it."""

    component: Any
    plugin: str


class Plugin(NamedTuple):
    """A plugin whose hooks have been checked and asked for their components."""

    name: str
    hooks: pluggy.HookRelay
    components: list[tuple[type, Any]]
    # For each type of component, the names that a later plugin may reuse without a clash.
    gives_way_in: Mapping[type, frozenset[str]] = {}


def _suggestion(name: str, known: Iterable[str]) -> str:
    return "".join(f" (did you mean {match}?)" for match in get_close_matches(name, list(known), 1, 0.7))


def _hooks_of(name: str, source: object) -> pluggy.HookRelay:
    """Register a plugin with a pluggy manager of its own, and raise a ValueError for a misspelt or unmarked hook."""
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    try:
        manager.register(source, name)
    except pluggy.PluginValidationError as error:
        raise ValueError(f"the plugin {name} has a faulty hook: {' '.join(str(error).split())}") from error
    marked = [
        caller.name
        for caller in manager.get_hookcallers(source) or ()
        for each in caller.get_hookimpls()
        if caller.name in _HOOK_NAMES or not each.optionalhook  # an optional hook may be for a later release
    ]
    named = [each for each in dir(source) if each.startswith("faigp_") and callable(getattr(source, each))]
    unmarked = [each for each in named if manager.parse_hookimpl_opts(source, each) is None]
    for hook in [*marked, *unmarked]:
        if hook not in _HOOK_NAMES:
            raise ValueError(
                f"the plugin {name} has the unknown hook {hook}{_suggestion(hook, _HOOK_NAMES)}; "
                f"the hooks are {', '.join(_HOOK_NAMES)}"
            )
    if unmarked:
        raise ValueError(f"the plugin {name} lacks @hookimpl above {unmarked[0]}")
    if not manager.get_hookcallers(source):
        raise ValueError(f"the plugin {name} has no hook; the hooks are {', '.join(_HOOK_NAMES)}")
    return manager.hook


def _offered(name: str, hooks: pluggy.HookRelay, kind: type) -> Iterator[Any]:
    hook = HOOKS[kind]
    try:
        results = [list(each) if isinstance(each, Iterable) else [each] for each in getattr(hooks, hook)()]
    except Exception as error:
        raise ValueError(f"the plugin {name} fails in {hook}: {describe(error)}") from error
    for component in (component for result in results for component in result):
        if not isinstance(component, kind):
            raise ValueError(
                f"the plugin {name} must return {kind.__name__} objects from {hook}, not {component!r:.60}"
            )
        yield component


def examine(name: str, source: object, probing: bool = True) -> Plugin:
    """Collect and probe a plugin's components, and raise a ValueError that names it if anything is wrong."""
    hooks = _hooks_of(name, source)
    # `loss=` takes a likelihood too, so likelihoods are filed among the losses, and share their names.
    components = [
        (Loss if kind is Likelihood else kind, component) for kind in HOOKS for component in _offered(name, hooks, kind)
    ]
    if probing:
        for _, component in components:
            probe(component, name)
    return Plugin(name, hooks, components)


class Registry:
    """Finds components by name.

    If two of the user's `plugins` offer the same name, that is an error at once. Merely installing a plugin must break
    nothing, so a name from an `installed` plugin is ignored if one of `plugins` has it too. A name that two installed
    plugins share is an error only when it is asked for.
    """

    def __init__(self, plugins: Iterable[Plugin], installed: Iterable[Plugin] = ()) -> None:
        self.plugins = list(plugins)
        self.installed = list(installed)
        self.offers: dict[type, dict[str, Offer]] = {kind: {} for kind in HOOKS}
        self._clashes: dict[tuple[type, str], str] = {}
        self._yielding = {
            (kind, name) for each in self.plugins for kind, of in each.gives_way_in.items() for name in of
        }
        for plugin in self.plugins:
            self._add(plugin, {})
        if self._clashes:
            raise ValueError(next(iter(self._clashes.values())))
        taken = {kind: set(offers) for kind, offers in self.offers.items()}
        # An installed plugin normally cannot replace a built-in component. The exception is a built-in loss that was
        # added after the first release: a user who asks for that name presumably still means the plugin's loss. No such
        # loss is a default, so other fits are not affected.
        taken[Loss] -= {name for kind, name in self._yielding if kind is Loss}
        for plugin in self.installed:
            self._add(plugin, taken)

    def _add(self, plugin: Plugin, taken: Mapping[type, set[str]]) -> None:
        """Register a plugin's components, except those named in `taken`. Record a clash if a name is already in use."""
        for kind, component in plugin.components:
            if component.name in taken.get(kind, ()):
                continue
            rival = self.offers[kind].get(component.name)
            if rival and (kind, component.name) in self._yielding:
                self._yielding.remove((kind, component.name))
                if not getattr(component, "is_built_in", False):  # if it is the same function, keep the built-in
                    self.offers[kind][component.name] = Offer(component, plugin.name)
            elif rival:
                what = f"the {kind_name(kind)} {component.name!r}"
                self._clashes[kind, component.name] = (
                    f"the plugin {plugin.name} offers {what} twice"
                    if any(each is rival.component for _, each in plugin.components)
                    else f"the plugins {rival.plugin} and {plugin.name} both offer {what}"
                )
            else:
                self.offers[kind][component.name] = Offer(component, plugin.name)

    def resolve(self, kind: type[C], wanted: C | str) -> C:
        """Look up a component by its name. If `wanted` is a component already, test it on trial data and return it."""
        label = kind_name(kind)
        offers = self.offers[kind]
        if isinstance(wanted, kind):
            probe(wanted)
            component = wanted
            origin = None
        elif not isinstance(wanted, str):
            call = f"{kind.__name__}(name, {fields(kind)[1].name})"
            raise ValueError(f"give each {label} by name or as {call}, not as {wanted!r:.60}")
        elif clash := self._clashes.get((kind, wanted)):
            raise ValueError(f"{clash}: uninstall one, or name the one you mean among the plugins")
        elif wanted not in offers:
            raise ValueError(
                f"unknown {label} {wanted!r}{_suggestion(wanted, offers)}; on offer: {', '.join(offers)}."
                " For one from a plugin's file, add --plugin FILE.py, or plugins= in Python"
            )
        else:
            component, origin = offers[wanted]
        if isinstance(component, Operator):
            probe_sympy_form(component, origin)
        return component

    def resolve_all(self, kind: type[C], wanted: Iterable[C | str] | C | str) -> tuple[C, ...]:
        """Resolve several components. One that is given twice counts once, and no two may share a name."""
        found: dict[str, C] = {}
        for each in [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted:
            component = self.resolve(kind, each)
            if found.setdefault(component.name, component) != component:
                raise ValueError(f"two different {kind_name(kind)}s are both named {component.name!r}")
        return tuple(found.values())

    def add_commands(self, app: typer.Typer) -> None:
        """Add the plugins' subcommands. A plugin that fails, or would replace a command, adds none and warns."""
        for plugin in self.plugins + self.installed:
            commands = list(app.registered_commands)
            groups = list(app.registered_groups)
            try:
                plugin.hooks.faigp_commands(app=app)
                names = _command_names(app)
                if twice := [name for name in names if names.count(name) > 1]:
                    raise ValueError(f"there is a command {twice[0]!r} already")
            except Exception as error:
                app.registered_commands = commands
                app.registered_groups = groups
                warnings.warn(f"the plugin {plugin.name} adds no commands: {describe(error)}", stacklevel=2)


def command_names(plugin: Plugin) -> list[str]:
    """List the subcommands that a plugin adds. A failure is left for `Registry.add_commands` to report."""
    import typer

    app = typer.Typer()
    with suppress(Exception):
        plugin.hooks.faigp_commands(app=app)
    return _command_names(app)


def _command_names(app: typer.Typer) -> list[str]:
    commands = [each.name or getattr(each.callback, "__name__", "") for each in app.registered_commands]
    groups = [each.name for each in app.registered_groups if isinstance(each.name, str)]
    return [name.lower().replace("_", "-") for name in commands + groups]
