"""Likelihoods: losses that are given as each row's negative log likelihood, perhaps with parameters of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ..grammar.operators import Array
from .components import Loss
from .faults import Fault, checked_call, checked_numbers
from .parameters import Parameter, checked_parameters

# A likelihood's own parameters are fitted for every candidate formula, at a cost that grows with their number squared.
MOST_PARAMETERS = 8


@dataclass(frozen=True)
class Likelihood(Loss):
    """How the measurements scatter about a formula. It is used as `loss=`.

    Args:
        name: The name that `loss=` and `--loss` know it by.
        function: A `function(y, prediction, ...)` that gives each row's negative log likelihood in nats. Its parameters
            and its columns come by keyword. A sample weight multiplies its row's value.
        parameters: The likelihood's own parameters, such as the noise's size. They are fitted with each formula.
        columns: The names of the columns of `X` that it reads, such as a flag for censoring. These are not variables.
    """

    parameters: Sequence[Parameter] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "parameters", checked_parameters(self.parameters))
        subject = f"the likelihood {self.name!r}"
        if self.takes_formula:
            raise ValueError(f"{subject} cannot take the formula: only a Loss can")
        if len(self.parameters) > MOST_PARAMETERS:
            raise ValueError(f"{subject} has {len(self.parameters)} parameters, and the limit is {MOST_PARAMETERS}")
        for parameter in self.parameters:
            if parameter.by is not None:
                raise ValueError(f"{subject} has one {parameter.name} for all rows, so that cannot have by=")
            if parameter.name in self.columns:
                raise ValueError(f"{subject} has both a parameter and a column named {parameter.name!r}")

    @property
    def has_absolute_weights(self) -> bool:
        return True

    @property
    def first_values(self) -> dict[str, float]:
        """Each parameter's start, or some value within its bounds if it has no start."""
        return {each.name: _first_value(each) for each in self.parameters}


def _first_value(parameter: Parameter) -> float:
    lower, upper = parameter.bounds or (None, None)
    if parameter.start is not None:
        return parameter.start
    if lower is None:
        return 1.0 if upper is None else upper - 1
    return lower + 1 if upper is None else (lower + upper) / 2


def checked_nlls(likelihood: Likelihood, y: Array, prediction: Array, columns: Mapping[str, Array]) -> Array:
    """Call a likelihood with its parameters at their starting values, and give each row's negative log likelihood.

    Raise a Fault unless it returns one number for each row.
    """
    keywords = {**likelihood.first_values, **{name: values.copy() for name, values in columns.items()}}
    signature = f"function({', '.join(['y', 'prediction', *(f'{name}=...' for name in keywords)])})"
    result = checked_call(partial(likelihood.function, **keywords), signature, y, prediction)
    return checked_numbers(result, y.shape, "one number for each row")


def probe_likelihood(likelihood: Likelihood, y: Array) -> None:
    """Check how a likelihood is called and what it returns. Its values are checked later, on the user's own rows."""
    try:
        checked_nlls(likelihood, y, 0.9 * y, dict.fromkeys(likelihood.columns, 0 * y + 1))
    except Fault as fault:
        # The trial target may lie outside the likelihood's domain, as it does for one that takes whole counts only.
        if not isinstance(fault.__cause__, ValueError | ArithmeticError | AssertionError | IndexError):
            raise
