"""Gathers the built-in plugin, the installed ones and the user's own into a registry."""

from __future__ import annotations

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

import pluggy

from ..extension.faults import describe
from ..extension.hookspecs import PROJECT
from ..extension.registry import Plugin, Registry, examine

BUILT_IN = "faigp-deap"


def make_registry(plugins: Iterable[object] | object = ()) -> Registry:
    """Gather the components of the built-in plugin, the installed ones and these.

    Each plugin is a module, an object or class with hooks, a .py file's path, or an installed plugin's name.
    """
    installed = _installed(tuple(sys.path))
    is_single = isinstance(plugins, str) or not isinstance(plugins, Iterable)
    given: dict[object, Plugin] = {}
    for source in [plugins] if is_single else plugins:  # type: ignore[attr-defined]
        key = os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source)
        if key not in given and source is not None:
            given[key] = _examined(source, installed)
    chosen = [_built_in(), *given.values()]
    return Registry(chosen, [plugin for plugin in installed if plugin not in chosen])


def make_command_registry() -> Registry:
    """Gather only the installed plugins that add commands, and ask the others for nothing."""
    return Registry((), _load_installed(_adds_commands))


def _adds_commands(source: object) -> bool:
    manager = pluggy.PluginManager(PROJECT)
    manager.register(source)
    return hasattr(manager.hook, "faigp_commands")


def _examined(source: object, installed: list[Plugin]) -> Plugin:
    if not isinstance(source, str | os.PathLike):
        name = getattr(source, "__name__", type(source).__name__)
        return examine(name, _instance(name, source))
    path = Path(source).expanduser()
    if path.suffix == ".py":
        if not path.is_file():
            raise ValueError(f"the plugin file {path} does not exist")
        return _from_file(path.resolve(), path.read_bytes())
    for plugin in installed:
        if plugin.name == source:
            return plugin
    names = ", ".join(plugin.name for plugin in installed) or "none"
    raise ValueError(f"the plugin {str(source)!r} is neither a .py file nor installed (installed: {names})")


def _instance(name: str, source: object) -> object:
    try:
        return source() if isinstance(source, type) else source
    except Exception as error:
        raise ValueError(f"the plugin {name} is a class that cannot be instantiated: {describe(error)}") from error


@lru_cache(maxsize=32)
def _from_file(path: Path, source: bytes) -> Plugin:
    """Run a plugin's file and check its hooks. The result is cached until the file changes.

    Its module is left out of `sys.modules`, so that cloudpickle sends its functions to workers whole.
    """
    module = ModuleType(f"_faigp_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # only while it runs: a dataclass looks up its module as it is defined
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == module.__file__]
        where = f" at line {lines[-1]}" if lines else ""
        raise ValueError(f"the plugin {path.name} fails to load{where}: {describe(error)}") from error
    finally:
        sys.modules.pop(module.__name__, None)
    return examine(path.name, module)


@cache
def _built_in() -> Plugin:
    from ..builtin import plugin as builtin  # imported here since it is slow, and `faigp --help` does not need it
    from ..io import exports

    plugin = examine(BUILT_IN, builtin, probing=False)
    # The exporters are collected separately, because they live in `io`, which the package `builtin` may not import.
    exporters = examine(BUILT_IN, exports, probing=False).components
    return plugin._replace(components=plugin.components + exporters, gives_way_in=builtin.LATECOMERS)


@lru_cache(maxsize=1)
def _installed(search_path: tuple[str, ...]) -> list[Plugin]:
    """Find and probe the installed plugins. Every fit needs them, so they are cached while `sys.path` stays."""
    return _load_installed(lambda _: True)


def _load_installed(is_wanted: Callable[[object], bool]) -> list[Plugin]:
    plugins = []
    points = entry_points(group=PROJECT)
    owners = [point.dist.name if point.dist else point.name for point in points]
    for owner, point in sorted(zip(owners, points), key=lambda pair: (pair[0], pair[1].name)):
        name = owner if owners.count(owner) == 1 else f"{owner}:{point.name}"
        try:
            source = _instance(name, point.load())
            if not is_wanted(source):
                continue
            plugin = examine(name, source)
            if plugin.components:
                Registry([_built_in(), plugin])  # raises if it takes a built-in name
        except (Exception, SystemExit) as error:
            reason = error if type(error) is ValueError else describe(error)
            warnings.warn(f"the installed plugin {name} is left out: {reason}", stacklevel=4)
        else:
            plugins.append(plugin)
    return plugins
