"""The statistics by which a formula is tested and compared with others, and their form in JSON."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .fields import count, field, finite_or_none, number, optional


class LackOfFit(NamedTuple):
    """The lack-of-fit F test, which compares a formula's residuals with the scatter among repeated measurements."""

    statistic: float
    freedom: int
    pure_freedom: int  # the degrees of freedom among the replicates
    p: float


class FitStatistics(NamedTuple):
    """The summary of a fit that suffices to compare it with another fit (AICc, BIC, tests) without the data."""

    nll: float  # the negative log likelihood in nats, or NaN under a loss that has no likelihood
    constants: int  # how many constants were fitted, less those that are redundant
    parameters: int  # the number of fitted constants, plus the estimated parameters of the noise and any random effects
    checksum: str  # a hash of the target and its weights, which tells whether two fits had the same rows
    lack_of_fit: LackOfFit | None = None


class Compared(NamedTuple):
    """One model's row in a table that compares models.

    `weight` is its Akaike weight. If a simpler model is nested in this one, `against` is that model's index in the
    table, and `test`, `statistic` and `p` describe the test of the two.
    """

    formula: str
    constants: int
    rmse: float
    aicc: float
    bic: float
    weight: float
    against: int | None = None
    test: str | None = None  # "F" or "likelihood ratio"
    statistic: float = math.nan
    p: float = math.nan


def record_as_json(record: NamedTuple | None) -> dict[str, Any] | None:
    """Write a record as a JSON object, with null for a number that is not finite."""

    def plain(value: Any) -> Any:
        if isinstance(value, LackOfFit):
            return record_as_json(value)
        return finite_or_none(value) if isinstance(value, float) else value

    return None if record is None else {key: plain(value) for key, value in record._asdict().items()}


def statistics_from_json(record: dict[str, Any] | None) -> FitStatistics | None:
    if record is None:
        return None
    test = optional(record, "lack_of_fit", dict)
    return FitStatistics(
        number(record, "nll"),
        count(record, "constants", 0),
        count(record, "parameters", 0),
        field(record, "checksum", str),
        None if test is None else _lack_of_fit_from_json(test),
    )


def _lack_of_fit_from_json(record: dict[str, Any]) -> LackOfFit:
    freedoms = count(record, "freedom", 1), count(record, "pure_freedom", 1)
    return LackOfFit(number(record, "statistic"), *freedoms, number(record, "p"))


def compared_from_json(record: Any) -> Compared:
    return Compared(
        field(record, "formula", str),
        count(record, "constants", 0),
        number(record, "rmse"),
        number(record, "aicc", math.inf),
        number(record, "bic"),
        number(record, "weight"),
        optional(record, "against", int),
        optional(record, "test", str),
        number(record, "statistic"),
        number(record, "p"),
    )
