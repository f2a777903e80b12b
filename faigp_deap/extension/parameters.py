"""What the user says about one named constant: its start, its bounds, and whether it is fixed or varies by group."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np


@dataclass(frozen=True)
class Parameter:
    """What you know about one named constant of a formula.

    Args:
        name: The constant's name in the formula.
        start: The value that the fit starts from. Without one, good starts are found.
        bounds: The lowest and the highest value allowed. Either may be `None`, as in `(0, None)`.
        fixed: Whether the constant is held at `start`, and not fitted.
        by: A column of labels, by name or position. The constant gets a separate value for each label.
    """

    name: str
    start: float | None = None
    bounds: tuple[float | None, float | None] | None = None
    fixed: bool = False
    by: str | int | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise ValueError(f"a parameter's name must be a text such as 'k', not {self.name!r:.40}")
        if self.bounds is not None:
            object.__setattr__(self, "bounds", _checked_bounds(self.name, self.bounds))
        if self.start is not None:
            self._check_start(self.start)
            object.__setattr__(self, "start", float(self.start))
        if not isinstance(self.fixed, (bool, np.bool_)):
            raise ValueError(f"fixed must be True or False, not {self.fixed!r:.40}: give {self.name}'s value as start")
        if self.fixed and self.start is None:
            raise ValueError(f"{self.name} is fixed, so it needs a start: the value to hold it at")
        if isinstance(self.by, bool) or not (self.by is None or isinstance(self.by, (str, Integral))):
            raise ValueError(f"by must be one column's name or position, but {self.name} has {self.by!r:.40}")
        if self.fixed and self.by is not None:
            raise ValueError(f"{self.name} cannot both be fixed and have separate values by {self.by!r}")

    @property
    def lower(self) -> float:
        """The lowest value allowed, which is minus infinity if there is no such bound."""
        return -math.inf if self.bounds is None or self.bounds[0] is None else self.bounds[0]

    @property
    def upper(self) -> float:
        """The highest value allowed, which is infinity if there is no such bound."""
        return math.inf if self.bounds is None or self.bounds[1] is None else self.bounds[1]

    def _check_start(self, start: float) -> None:
        if not (isinstance(start, Real) and math.isfinite(start)):
            raise ValueError(f"the start of {self.name} must be a finite number, not {start!r:.40}")
        if not self.lower <= start <= self.upper:
            what = "fixed value" if self.fixed is True else "start"
            bounds = f"{self.lower:g} to {self.upper:g}"
            raise ValueError(f"the {what} of {self.name}, {float(start):g}, is outside its bounds, {bounds}")


def checked_parameters(parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """Check that a user's `parameters=` is a list of `Parameter`, with no name in it twice."""
    is_list = isinstance(parameters, Sequence) and not isinstance(parameters, str)
    listed = tuple(parameters) if is_list else ()
    if not (is_list and all(isinstance(each, Parameter) for each in listed)):
        raise ValueError(f'parameters must be a list such as [Parameter("k", start=1)], not {parameters!r:.60}')
    names = [each.name for each in listed]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{name} is among the parameters twice: say all about it in one Parameter")
    return listed


def _checked_bounds(name: str, bounds: object) -> tuple[float | None, float | None]:
    """Give the bounds as a pair of floats, with None for an end that is open."""
    ends = list(bounds) if isinstance(bounds, (tuple, list, np.ndarray)) else []
    if len(ends) != 2 or not all(end is None or (isinstance(end, Real) and not math.isnan(end)) for end in ends):
        raise ValueError(f"the bounds of {name} must be a pair such as (0, 1) or (0, None), not {bounds!r:.40}")
    lower = -math.inf if ends[0] is None else float(ends[0])
    upper = math.inf if ends[1] is None else float(ends[1])
    if lower == upper:
        raise ValueError(f"both bounds of {name} are {lower:g}: to hold it at that value, make it fixed")
    if lower > upper:
        raise ValueError(f"the lower bound of {name}, {lower:g}, is above its upper bound, {upper:g}")
    return (lower if math.isfinite(lower) else None, upper if math.isfinite(upper) else None)
