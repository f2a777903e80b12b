"""Words the size of the noise, the test for lack of fit, and the comparison of several formulas."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..io.results import Equation, FrontMember
from ..io.statistics import Compared
from ..io.tables.wording import counted

# A lack of fit gets a note below this p-value. It is stricter than the usual 5%, since every fit is tested unasked.
_CLEAR_LACK_OF_FIT = 0.01
# Proportional noise has a standard deviation proportional to |y| + floor. It is reported as a plain percentage of y if
# the floor is below this fraction of the RMSE.
_NEGLIGIBLE_FLOOR = 1e-3
_COMPARISON_HEADINGS = ("", "#", "constants", "RMSE", "AICc", "BIC", "weight", "test", "formula")


def residual_freedom(equation: Equation) -> int | None:
    """Give the residual degrees of freedom of the chosen formula, or None if its model file does not record them."""
    chosen = equation.chosen
    if chosen.statistics is None or chosen.uncertainty is None:
        return None
    # The usual value is rows minus constants. Correlated noise and random effects can leave fewer, so the smaller is
    # used.
    return max(min(equation.rows - chosen.statistics.constants, chosen.uncertainty.freedom), 0)


def noise_deviation(equation: Equation) -> float | None:
    """Give the noise's standard deviation, which is a fraction of the value if the noise is proportional.

    The result is None unless the fit is by least squares with constant, proportional or log-normal noise, and has
    residual degrees of freedom left. Counts and classes, for example, have no separate standard deviation.
    """
    uncertainty = equation.chosen.uncertainty
    is_gaussian = equation.noise in ("constant", "proportional", "log-normal") and equation.is_least_squares
    return uncertainty.deviation if uncertainty and is_gaussian and residual_freedom(equation) else None


def noise_lines(equation: Equation) -> list[str]:
    """Write the lines under the table of constants: the noise, the degrees of freedom and the test for lack of fit."""
    chosen = equation.chosen
    if equation.tolerance or chosen.statistics is None or (freedom := residual_freedom(equation)) is None:
        return []
    line = f"{freedom:,} {'degree' if freedom == 1 else 'degrees'} of freedom"
    if (deviation := noise_deviation(equation)) is not None:
        line = f"Noise: standard deviation {_deviation_text(equation, deviation)}, on {line}"
    if (test := chosen.statistics.lack_of_fit) is None:
        return [line]
    statistic = f"F({test.freedom}, {test.pure_freedom}) = {test.statistic:.3g}"
    return [line, f"Lack of fit, against the replicates: {statistic}, p = {test.p:.2g}"]


def _deviation_text(equation: Equation, deviation: float) -> str:
    weighted = " for a row of mean weight" if equation.settings.get("weighted") is True else ""
    if not equation.scatter.grows:
        return f"{deviation:.3g}{weighted}"
    floor = equation.scatter.floor
    size = "the value" if floor < _NEGLIGIBLE_FLOOR * equation.chosen.rmse else f"(|{equation.target}| + {floor:.3g})"
    return f"{100 * deviation:.3g}% of {size}{weighted}"


def notes_on_lack_of_fit(member: FrontMember) -> list[str]:
    """Warn if the replicates show that the formula misses something."""
    test = member.statistics and member.statistics.lack_of_fit
    if not (test and test.p < _CLEAR_LACK_OF_FIT):
        return []
    return [
        f"The formula misses the means of the replicates by more than their scatter explains (p = {test.p:.2g}):"
        " its form may be wrong, or the replicates may not be independent."
    ]


def comparison_rows(comparison: Sequence[Compared]) -> list[tuple[str, ...]]:
    """Make the table of the formulas that were compared, with a mark on the lowest AICc. It may be empty."""
    if not comparison:
        return []
    best = min(comparison, key=lambda each: each.aicc)
    rows = [
        (
            ">" if each is best else "",
            str(index),
            str(each.constants),
            f"{each.rmse:.4g}",
            f"{each.aicc:.1f}",
            f"{each.bic:.1f}",
            f"{each.weight:.3f}" if math.isfinite(each.weight) else "",
            f"p = {each.p:.2g} against #{each.against} ({each.test})" if each.test else "",
            each.formula,
        )
        for index, each in enumerate(comparison)
    ]
    return [_COMPARISON_HEADINGS, *rows]


def comparison_sentence(equation: Equation) -> str:
    """Say for a methods section that the formula was picked among several, if it was."""
    others = len(equation.comparison) - 1
    return f"It was compared with {counted(others, 'other model')}, and had the lowest AICc." if others > 0 else ""
