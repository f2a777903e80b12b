"""`faigp plugins`: lists the available operators, losses and other components, under the plugin that supplies each."""

from __future__ import annotations

import json
import textwrap
from typing import Annotated

import typer

from . import options


def plugins(
    plugin: options.Plugins = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """List the operators, losses and other components on offer."""
    from ..api.plugins import make_registry
    from ..extension.registry import HOOKS, command_names

    registry = make_registry(plugin or ())
    listing = []
    for each in registry.plugins + registry.installed:
        offers = {
            hook.removeprefix("faigp_"): [
                component.name for _, component in each.components if issubclass(type(component), kind)
            ]
            for kind, hook in HOOKS.items()
        }
        listing.append((each.name, offers | {"commands": command_names(each)}))
    if as_json:
        print(json.dumps([{"plugin": name, **offers} for name, offers in listing]))
        return
    for name, offers in listing:
        print(name)
        for heading, names in offers.items():
            if names:
                listed = " ".join(f"'{each}'" if " " in each else each for each in names)
                print(textwrap.fill(listed, 100, initial_indent=f"  {heading:<14}", subsequent_indent=" " * 16))
