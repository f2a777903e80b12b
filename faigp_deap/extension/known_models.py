"""A textbook curve, which competes with the search under its own name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real

from ..grammar.written.parser import check_syntax, constant_names, free_names
from .faults import Fault

# The roles that a curve's constant can have. A role tells the fit which starting values to try for that constant.
ROLES = ("place", "width", "rate", "growth", "level", "frequency", "phase", "power", "shape")
# A constant with one of these roles must come out positive. A decay with a negative rate, say, would be no decay.
POSITIVE_ROLES = ("width", "rate", "level", "shape")
# The names of the plain models, which are the default hypotheses for a table in any number of columns.
PLAIN_MODELS = ("line", "plane", "quadratic", "logarithmic_plane", "product_of_powers", "log_linear", "logistic_plane")
# These curves of the catalogue are plain models in one column.
PLAIN_CURVES = ("power_law", "exponential", "logarithmic")


@dataclass(frozen=True)
class KnownModel:
    """A textbook curve of one variable, which competes with the search under its own name.

    Args:
        name: The name that `known_models=` and the result know it by.
        formula: The curve in `x`, such as `"Vmax*x/(Km + x)"`. Every other name is a constant.
        weight: How common the curve is, where a usual one has 1. The logarithm of the weight is subtracted from the
            curve's score, so a common curve wins more easily.
        roles: An optional role for each constant in which the formula is not linear, which makes the fit faster. The
            roles are `"place"`, `"width"`, `"rate"`, `"growth"`, `"level"`, `"frequency"`, `"phase"`, `"power"` and
            `"shape"`. A fit is then rejected if a width, rate, level or shape is not positive. It is also rejected if
            the curve has a width and its place lies outside the data, or if the data shows under half a cycle of a
            frequency.
    """

    name: str
    formula: str
    weight: float = 1
    _: KW_ONLY
    roles: Mapping[str, str] | None = field(default=None, repr=False, hash=False)

    @cached_property
    def constants(self) -> tuple[str, ...]:
        """The names of the formula's constants, in order of first use."""
        return constant_names(self.formula, ["x"])


def probe_known_model(model: KnownModel) -> None:
    try:
        check_syntax(model.formula)
        constants = model.constants
    except ValueError as error:
        raise Fault(f"has a formula that cannot be read: {error}") from error
    if "x" not in free_names(model.formula) or not constants:
        raise Fault(f"needs a formula in x with at least one named constant, not {model.formula!r}")
    if not (isinstance(model.weight, Real) and 0 < float(model.weight) < math.inf):
        raise Fault(f"has the weight {model.weight!r}; a weight is a finite number above 0")
    roles = {} if model.roles is None else model.roles
    if not (isinstance(roles, Mapping) and set(roles) <= set(constants) and set(roles.values()) <= set(ROLES)):
        raise Fault(f"needs roles for some of {', '.join(constants)} from {', '.join(ROLES)}, not {roles!r}")
