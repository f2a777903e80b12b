"""The outcome of a cross-validation, its wording, and its form in JSON."""

from __future__ import annotations

from typing import Any, NamedTuple

from .fields import DamagedError, count, field, number, optional
from .tables.wording import counted, percent

# A formula counts as better than the linear model only if its held-out error is below this fraction of that model's.
_BETTER = 0.99


class Validation(NamedTuple):
    """How well a fit predicts rows that it has not seen. Printing it gives the findings as sentences.

    Attributes:
        rmse: The root mean squared error on the held-out rows, which has the rows' weights.
        linear_rmse: The same for a linear model in all the columns, fitted by least squares on the same folds.
        same_form: In how many folds the formula had the model's form, whatever its constants. For an estimator that
            was not fitted, that is the commonest form. It is None if the formula was given and not searched for.
        folds: The number of folds.
        formulas: Each fold's formula, as text.
        undefined: The number of held-out rows on which the formula had no value. Those count as if the mean had been
            predicted.
        relative_error: The root mean square of prediction/target - 1. It is None unless the noise grows with the
            target, or the fit was to a tolerance.
        linear_relative_error: The same for the linear model.
        relative_95: The relative error that 95% of the held-out rows stay within.
    """

    rmse: float
    linear_rmse: float
    same_form: int | None
    folds: int
    formulas: tuple[str, ...]
    undefined: int = 0
    relative_error: float | None = None
    linear_relative_error: float | None = None
    relative_95: float | None = None

    def lines(self) -> list[str]:
        """Word the errors, and how often the form came back."""
        errors = f"RMSE = {self.rmse:.4g}, and {self.linear_rmse:.4g} for a linear model"
        lines = [f"Cross-validated in {self.folds} folds: {errors}"]
        if self.relative_error is not None:
            lines.append(
                f"Relative error = {percent(self.relative_error)}, and {percent(self.linear_relative_error or 0.0)} for"
                f" the linear model; 95% of the held-out rows are within {percent(self.relative_95 or 0.0)}"
            )
        if self.same_form is not None:
            lines.append(f"The same form came back in {self.same_form} of the {self.folds} searches")
        return lines

    def notes(self) -> list[str]:
        """Word the cautions: on predicting no better than a linear model, an unstable form, and rows with no value."""
        notes = []
        if not self.rmse < _BETTER * self.linear_rmse:
            is_relatively_better = (self.relative_error or 0.0) < _BETTER * (self.linear_relative_error or 0.0)
            but = " by the RMSE, though its relative errors are smaller" if is_relatively_better else ""
            notes.append(f"On held-out rows the formula predicts no better than a linear model{but}.")
        if self.same_form is not None and 2 * self.same_form < self.folds:
            notes.append("Most folds gave another form, so take this one as a way to predict, and not as the law.")
        if self.undefined:
            notes.append(f"A fold's formula had no value on {counted(self.undefined, 'held-out row')}.")
        return notes

    def __str__(self) -> str:
        return "\n".join([*self.lines(), *self.notes()])


def validation_from_json(record: dict[str, Any] | None) -> Validation | None:
    if record is None:
        return None
    formulas = field(record, "formulas", list)
    if not all(isinstance(text, str) for text in formulas):
        raise DamagedError("'formulas' must be texts")
    return Validation(
        number(record, "rmse"),
        number(record, "linear_rmse"),
        optional(record, "same_form", int),
        count(record, "folds", 2),
        tuple(formulas),
        count(record, "undefined", 0),
        *(optional(record, key, float) for key in ("relative_error", "linear_relative_error", "relative_95")),
    )
