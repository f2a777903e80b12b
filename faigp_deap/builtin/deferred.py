"""Functions that are imported when first called, so that listing the components does not load the compiler."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Deferred:
    """Stands for the function `name` in `module`, which is a module's path below `faigp_deap.evolution`."""

    module: str
    name: str

    @cached_property
    def function(self) -> Callable[..., Any]:
        return getattr(import_module(f"..evolution.{self.module}", __package__), self.name)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (self.module, self.name)
