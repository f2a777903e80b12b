"""A textbook curve, which competes with the search under its own name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real

from ..grammar.parser import check_syntax, constant_names, free_names
from .faults import Fault

# What a constant is for, which tells where its starting values lie.
ROLES = ("place", "width", "rate", "growth", "level", "frequency", "phase", "power", "shape")
# With one of these below zero, a curve is no longer the one that its name promises.
POSITIVE_ROLES = ("width", "rate", "level", "shape")


@dataclass(frozen=True)
class KnownModel:
    """A formula in `x` with named constants, such as "Vmax*x/(Km + x)".

    `weight` is how common the curve is, beside 1 for a usual one. `roles` can speed the fit up: it gives one of ROLES
    to every constant that the formula is not linear in.
    """

    name: str
    formula: str
    weight: float = 1
    _: KW_ONLY
    roles: Mapping[str, str] | None = field(default=None, repr=False, hash=False)

    @cached_property
    def constants(self) -> tuple[str, ...]:
        return constant_names(self.formula, ["x"])


def probe_known_model(model: KnownModel) -> None:
    try:
        check_syntax(model.formula)
        constants = model.constants
    except (TypeError, AttributeError, ValueError) as error:
        raise Fault(f"has a formula that cannot be read: {error}") from error
    if "x" not in free_names(model.formula) or not constants:
        raise Fault(f"needs a formula in x with at least one named constant, not {model.formula!r}")
    if not (isinstance(model.weight, Real) and 0 < float(model.weight) < math.inf):
        raise Fault(f"has the weight {model.weight!r}; a weight is a finite number above 0")
    roles = {} if model.roles is None else model.roles
    if not (isinstance(roles, Mapping) and set(roles) <= set(constants) and set(roles.values()) <= set(ROLES)):
        raise Fault(f"needs roles for some of {', '.join(constants)} from {', '.join(ROLES)}, not {roles!r}")
