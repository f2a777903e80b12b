"""The parts of a model file that say how far to trust it: the noise, the outliers and each formula's uncertainty."""

from __future__ import annotations

import math
from typing import Any

from ..columns.scatter import COUNT_SCATTERS, SCATTERS, CountScatter, Scatter, ShareScatter
from .fields import DamagedError, count, field, finite_or_none, number, optional
from .results import CovarianceFactor, Equation, FrontMember, Outlier, Uncertainty


def noise_as_json(equation: Equation) -> dict[str, Any]:
    scatter = equation.scatter
    return {
        "scatter": {**vars(scatter), "name": equation.noise, "floor": finite_or_none(scatter.floor)},
        "outliers": [each._asdict() for each in equation.outliers],
        "remarks": list(equation.remarks),
        "failures": list(equation.failures),
    }


def noise_from_json(document: dict[str, Any]) -> dict[str, Any]:
    """Read what `noise_as_json` wrote, as keyword arguments for an Equation."""
    scatter = Scatter()
    remarks = optional(document, "remarks", list) or []
    failures = optional(document, "failures", list) or []
    if stored := optional(document, "scatter", dict):
        scatter = Scatter(field(stored, "name", str), number(stored, "floor", math.inf), number(stored, "correlation"))
    if not (scatter.name in SCATTERS and scatter.floor > 0 and 0 <= scatter.correlation < 1):
        raise DamagedError(f"'scatter' needs one of {', '.join(SCATTERS)}, a floor above 0 and a correlation below 1")
    if scatter.name in COUNT_SCATTERS:
        if not (dispersion := number(stored, "dispersion")) >= 0:
            raise DamagedError("'dispersion' must not be negative")
        scatter = CountScatter(scatter.name, dispersion=dispersion)
    if scatter.name == "binomial":
        scatter = ShareScatter(scatter.name)
    if not all(isinstance(remark, str) for remark in (*remarks, *failures)):
        raise DamagedError("'remarks' and 'failures' must be sentences")
    outliers = (
        Outlier(count(each, "row", 0), number(each, "value"), optional(each, "line", int))
        for each in optional(document, "outliers", list) or ()
    )
    return {"scatter": scatter, "outliers": tuple(outliers), "remarks": tuple(remarks), "failures": tuple(failures)}


def factor_as_json(factor: CovarianceFactor) -> list[list[float | None]]:
    return [list(map(finite_or_none, row)) for row in factor]


def factor_from_json(stored: Any, constants: int) -> CovarianceFactor:
    """Read a square root of the covariance matrix of a formula's fitted constants, of which there are `constants`.

    It is stored under the key "axes", as at most that many rows, each with one number for each constant.
    """
    is_short = isinstance(stored, list) and len(stored) <= constants
    if not (is_short and all(isinstance(row, list) and len(row) == constants for row in stored)):
        raise DamagedError("'axes' must be lists with a number for each constant")
    return tuple(tuple(number({"axes": value}, "axes") for value in row) for row in stored)


def uncertainty_as_json(member: FrontMember) -> dict[str, Any] | None:
    if member.uncertainty is None:
        return None
    factor, freedom, deviation = member.uncertainty
    return {"axes": factor_as_json(factor), "freedom": freedom, "deviation": finite_or_none(deviation)}


def uncertainty_from_json(record: dict[str, Any] | None, constants: int) -> Uncertainty | None:
    if record is None:
        return None
    factor = factor_from_json(field(record, "axes", list), constants)
    return Uncertainty(factor, count(record, "freedom", 1), number(record, "deviation"))
