"""How a component's fault becomes an error that names the component."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Fault(ValueError):
    """What is wrong with a component, worded to follow its name."""


def describe(error: BaseException) -> str:
    """The error's type and message on one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def kind_name(kind: type) -> str:
    """A type of component in plain words, such as "known model"."""
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", kind.__name__).lower()


@contextmanager
def blaming(component: Any, plugin: str | None = None) -> Iterator[None]:
    """Turn a Fault into a ValueError that names the component and its plugin."""
    try:
        yield
    except Fault as fault:
        origin = f" of the plugin {plugin}" if plugin else ""
        raise ValueError(f"the {kind_name(type(component))} {component.name!r}{origin} {fault}") from fault
