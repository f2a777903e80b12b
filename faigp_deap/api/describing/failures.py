"""Writes the messages that tell the user how a fit has failed and what to try next."""

from __future__ import annotations

from ...inference.failures import leaves_a_plain_pattern, pole_in
from ...inference.fit import some_rows
from ...io.results import FrontMember
from ...report.notes import FAILED
from ...task.table import TableTask

_ROWS_FOR_POLES = 5000  # poles are sought between at most this many rows, drawn at random
# A formula with an R² above this fits the data exactly, so it is never reported as failed, even if it has a pole.
_EXACT_R2 = 1 - 1e-14
MISSES_A_PART = "The formula probably misses part of the law"
_AFTER_A_SEARCH = "Try a longer search, further operators or columns, or a template with the part that you know."
_AFTER_A_GIVEN_FORMULA = "Try starting values, or a formula with a further term."


def failures_of(
    member: FrontMember, rows: TableTask, correlation: float, is_given: bool, is_approximation: bool = False
) -> tuple[str, ...]:
    """Return a message for each clear failure of a formula: a pole in the data, a negative R² or patterned residuals.

    `is_given` is True if the user typed the formula, and False if a search found it. It selects the advice. An
    approximation to a tolerance is expected to leave a pattern, so only a pole counts against it.
    """
    formula = member.formula
    advice = _AFTER_A_GIVEN_FORMULA if is_given else _AFTER_A_SEARCH
    failures = []
    if member.r2 > _EXACT_R2 or rows.loss.takes_formula or not formula.program.variables():
        return ()
    if (pole := pole_in(formula, rows.X[some_rows(len(rows), _ROWS_FOR_POLES)])) is not None:
        columns = sorted(formula.program.variables())
        place = ", ".join(f"{formula.names[column]} = {pole[column]:.4g}" for column in columns)
        failures.append(
            f"The formula has a pole inside the data, near {place}, where it is infinite. Unless the law has one too, "
            f"look there for a mistyped row. {advice}"
        )
    if is_approximation:
        return tuple(failures)
    # A robust or a quantile loss may rightly give a formula whose squared errors exceed those of the mean.
    # So may a user's likelihood, whose formula need not even be on the target's scale.
    if member.r2 < 0 and not (rows.noise_model.needs_polishing or rows.noise_model.scatter.name == "likelihood"):
        failures.append(f"{FAILED}: its R² is negative, so it fits no better than a constant. {advice}")
    elif leaves_a_plain_pattern(rows, formula, correlation):
        shown = f" (their correlation is {correlation:.2f})" if correlation else ""
        failures.append(
            f"{MISSES_A_PART}: neighbouring residuals follow each other{shown}, "
            f"as noise seldom does. So it is an approximation, and its errors are too small. {advice}"
        )
    return tuple(failures)
