"""What a reader wants to know of a fitted curve besides its constants: its peaks, and the periods of its waves.

Both follow from the formula, its constants and their covariance, so a saved model has them too.
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from ..grammar.operators import CONSTANT, COS, SIN, VARIABLE
from ..grammar.written.formula import Formula
from ..io.results import Constant, FrontMember
from ..numeric.uncertainty import Errors
from .rounding import error_text, to_its_error


class _Shape(NamedTuple):
    """How a peak's full width and area follow from the constant that sets its width."""

    full_width: float  # at half its height, for a constant of 1
    area: float  # for a constant of 1 and a height of 1


_GAUSSIAN = _Shape(math.sqrt(8 * math.log(2)), math.sqrt(2 * math.pi))
# Each key is the name of the constant that sets a peak's width, as the known curves have it.
_SHAPES = {"sigma": _GAUSSIAN, "width": _GAUSSIAN, "hwhm": _Shape(2.0, math.pi)}
# These are the names of the built-in curves that have peaks.
_HAS_PEAKS = re.compile(
    r"(gaussian|lorentzian)(_with_baseline|_on_a_slope)?|two_gaussians|\d+_(gaussian|lorentzian)s?_on_.*"
)
# A wave is a harmonic of a slower one if its frequency is within this fraction of a whole multiple of that one's.
_HARMONIC = 1e-6


class Peak(NamedTuple):
    """A fitted peak. Its width is the full one at half its height, and its height and area are above the baseline."""

    centre: Constant
    width: Constant
    height: Constant
    area: Constant


def peaks_of(member: FrontMember) -> list[Peak]:
    """List the peaks of a known curve in order of their centres. Any other formula has none."""
    if not (_HAS_PEAKS.fullmatch(member.known_model or "") and member.uncertainty) or member.formula.groupings:
        return []
    # A constant that shares its name with a column ends in underscores.
    places = {name.rstrip("_"): place for place, name in enumerate(member.constants)}
    peaks = []
    for number in (name.removeprefix("centre") for name in places if name.startswith("centre")):
        heights = [places[key + number] for key in ("height", "h") if key + number in places]
        widths = [key for key in _SHAPES if key + number in places]
        if heights and widths:  # a user's own curve may have other names
            own = [places[f"centre{number}"], places[widths[0] + number], heights[0]]
            peaks.append(_peak(member, own, _SHAPES[widths[0]]))
    return sorted(peaks)


def _peak(member: FrontMember, places: list[int], shape: _Shape) -> Peak:
    """Work out one peak from the places of its centre, width and height among the member's constants."""
    assert member.uncertainty
    constants = np.array(list(member.constants.values()))[places]
    centre, width, height = constants[:, 0]
    estimates = np.array([centre, shape.full_width * width, height, shape.area * width * height])
    # Each row holds the derivatives of one of the estimates by the three constants.
    slopes = np.array([[1, 0, 0], [0, shape.full_width, 0], [0, 0, 1], [0, shape.area * height, shape.area * width]])
    factor = np.array(member.uncertainty.covariance_factor)[:, places] @ slopes.T
    is_unidentified = (slopes != 0) @ np.isinf(constants[:, 1])
    errors = Errors(factor, is_unidentified, member.uncertainty.freedom, 0)
    return Peak(*map(Constant._make, errors.around(estimates)))


def peak_rows(member: FrontMember) -> list[tuple[str, ...]]:
    """Write the table of peaks with its headings, or nothing if there are none."""
    rows = [
        (str(number), *(_with_its_error(each, member.formula.digits) for each in peak))
        for number, peak in enumerate(peaks_of(member), 1)
    ]
    return [("peak", "centre", "width (FWHM)", "height", "area"), *rows] if rows else []


def _with_its_error(constant: Constant, digits: int) -> str:
    if not 0 < constant.error < math.inf:
        return f"{constant.value:.{digits}g}"
    return f"{to_its_error(constant.value, constant.error, digits)} ± {error_text(constant.error)}"


def period_lines(member: FrontMember) -> list[str]:
    """Write a line such as "with a period of 365.2 ± 0.1 days in date" for each wave that is not a harmonic.

    A wave of a whole-numbered frequency, such as sin(2·x), takes its column as an angle and has no line.
    """
    formula = member.formula
    lines = []
    if formula.groupings:
        return []
    for column, frequency in _fundamentals(formula):
        period = 2 * math.pi / frequency
        # The frequency or the period is usually one of the constants, whose relative error it then has.
        shares = (
            each.error / abs(each.value)
            for each in member.constants.values()
            if np.isclose(abs(each.value), [frequency, period], _HARMONIC, 0).any()
        )
        text = _with_its_error(Constant(period, period * next(shares, 0.0), period, period), formula.digits)
        scale = formula.scale(column)
        unit = scale.unit if scale else formula.unit(column)
        lines.append(f"with a period of {f'{text} {unit}'.rstrip()} in {formula.names[column]}")
    return lines


def _fundamentals(formula: Formula) -> list[tuple[int, float]]:
    """List the column and the angular frequency of each steady wave, apart from the harmonics of slower ones."""
    waves = set()
    for part in formula.program.nodes():
        terms = [term for term in part.operands if term.kind != CONSTANT] if part.kind in (SIN, COS) else []
        if len(terms) == 1 and terms[0].kind == VARIABLE and terms[0].exponent == 1 and terms[0].coefficient % 1:
            # Only an odd power keeps the wave's sign. Any other repeats twice as often as the wave itself.
            repeats = 1 if part.exponent % 2 == 1 else 2
            waves.add((terms[0].operands[0], repeats * abs(terms[0].coefficient)))
    kept: list[tuple[int, float]] = []
    for column, frequency in sorted(waves):
        ratios = [frequency / slower for at, slower in kept if at == column]
        if not any(math.isclose(ratio, round(ratio), rel_tol=_HARMONIC) for ratio in ratios):
            kept.append((column, frequency))
    return kept
