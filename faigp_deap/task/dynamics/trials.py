"""A trial: given equations with a body in each hole, fitted to the readings under fixed weights."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...grammar.operators import Array
from ...numeric.curves.curve import Curve
from ...numeric.curves.descent import descend
from ...numeric.dynamics.multistart import descend_in_logarithms, exact_error, may_be_a_false_minimum, tuned
from ...numeric.dynamics.solution import ROUGH
from .holes import Body, Holes
from .model import SystemModel

# A trial is first fitted for this many steps with a rough solution, and then for `_FINE_STEPS` with a precise one.
_ROUGH_STEPS = 12
_FINE_STEPS = 25
# A trial's residuals show a pattern if their serial correlation is above this many standard errors. The threshold is
# high because a pattern prolongs the search, so noise should seldom pass for one.
_CLEAR_PATTERN = 3.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A model whose holes are filled, the problem of least squares that it is fitted by, and its constants."""

    forms: Mapping[str, Body]  # for each hole; the values in them may be out of date
    model: SystemModel
    curve: Curve
    values: Array

    @cached_property
    def bodies(self) -> dict[str, Body]:
        """Each hole's body, with its constants as they stand."""
        fitted = dict(zip(self.model.names, self.values.tolist()))
        return {
            hole: body._replace(values={name: fitted[name] for name in body.values})
            for hole, body in self.forms.items()
        }

    @cached_property
    def error(self) -> float:
        """The weighted sum of squares, or what the integration's own error may leave if that is more."""
        return max(float(self.curve.errors(self.values)), exact_error(self.curve))

    @property
    def nll(self) -> float:
        """The negative log likelihood, up to a constant that all trials with these weights share."""
        return len(self.curve.y) / 2 * math.log(self.error)

    @property
    def sharpness(self) -> float:
        """The ratio of the readings to the residuals."""
        return math.sqrt(float(self.curve.weights @ self.curve.y**2) / self.error)

    @property
    def may_be_a_false_minimum(self) -> bool:
        return may_be_a_false_minimum(self.curve, self.values, _CLEAR_PATTERN)

    def with_body(self, holes: Holes, hole: str, body: Body) -> Trial:
        """Give the trial with another body in one hole, and all other constants as they are."""
        others = {name: each for name, each in self.bodies.items() if name != hole}
        renamed = holes.renamed({**others, hole: body})
        bodies = {name: renamed[name] for name in holes.holes}
        model = holes.filled(bodies)
        known = dict(zip(self.model.names, self.values.tolist()))
        known |= {name: value for each in bodies.values() for name, value in each.values.items()}
        solution = model.solution(self.curve.X)
        lower, upper = solution.limits
        curve = replace(self.curve, template=solution, lower=lower, upper=upper)
        return Trial(bodies, model, curve, curve.clipped(np.array([known[name] for name in model.names])))

    def weighted_as(self, other: Trial) -> Trial:
        return replace(self, curve=replace(self.curve, weights=other.curve.weights))

    def roughly_fitted(self) -> Trial:
        """Take a few steps on a logarithmic scale, which reach far but change no sign."""
        if not (self.values.size and self.values.all()):
            return self
        return replace(self, values=descend_in_logarithms(tuned(self.curve, ROUGH), self.values[None], _ROUGH_STEPS)[0])

    def fitted(self) -> Trial:
        if not self.values.size:
            return self
        return replace(self, values=descend(self.curve, self.values[None], _FINE_STEPS, [], settles=True)[0])
