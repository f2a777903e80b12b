"""How a component's fault becomes an error that names the component."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..grammar.operators import Array


class Fault(ValueError):
    """An error in a plugin's component. Its message, such as "needs a name", is printed after the component's name."""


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


def checked_call(function: Any, signature: str, *arguments: Any) -> Any:
    """Call a component's function, and raise a Fault if it fails or changes an array that it was given.

    It gets copies of the arrays. `signature` is how the error message describes the call.
    """
    copies = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
    try:
        result = function(*copies)
    except Exception as error:
        raise Fault(f"fails when called as {signature}: {describe(error)}") from error
    if any(isinstance(old, np.ndarray) and not np.array_equal(old, new) for old, new in zip(arguments, copies)):
        raise Fault(f"changes its arguments in place when called as {signature}")
    return result


def checked_numbers(result: Any, shape: tuple[int, ...], wanted: str) -> Array:
    """Give a component's result as real numbers of this `shape`, or raise a Fault that says it must return `wanted`."""
    try:
        values = np.asarray(result)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiub":
        found = "complex numbers" if values.dtype.kind == "c" else f"{result!r:.40}"
        raise Fault(f"must return {wanted}, but returned {found}")
    if values.shape != shape:
        raise Fault(f"must return {wanted}, but returned shape {values.shape} in place of {shape}")
    return values.astype(float)
