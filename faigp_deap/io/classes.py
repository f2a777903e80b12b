"""A classification model, which has one formula for the log-odds of each class against a reference class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..numeric.softmax import log_probabilities
from .fields import DamagedError, count, field, finite_or_none, number, optional

Label = str | int | float | bool

# Infinite log-odds are clipped to this size, since the softmax would otherwise subtract infinity from infinity.
_LARGEST_LOG_ODDS = 1e300


class Quality(NamedTuple):
    """The log loss and the accuracy of a classifier on its training rows.

    A classifier has a Pareto front of candidate formulas for each class but the reference. `choices` has the index of
    the formula that was used from each front.
    """

    log_loss: float
    accuracy: float
    choices: tuple[int, ...]


@dataclass(frozen=True)
class Classes:
    """The classes of a classification target.

    `labels` are sorted, and `shares` has the fraction of the training rows with each label. `reference` is the index of
    the class against which the log-odds of the others are measured.
    """

    target: str
    labels: tuple[Label, ...]
    shares: tuple[float, ...]
    reference: int
    quality: Quality | None = None

    def as_json(self) -> dict[str, Any]:
        classes = [{"label": label, "share": share} for label, share in zip(self.labels, self.shares)]
        details = {"target": self.target, "classes": classes, "reference": self.reference}
        if self.quality:
            details["quality"] = {
                "log_loss": finite_or_none(self.quality.log_loss),
                "accuracy": finite_or_none(self.quality.accuracy),
                "choices": list(self.quality.choices),
            }
        return details

    @staticmethod
    def from_json(details: dict[str, Any], equations: int) -> Classes:
        """Read what `as_json` wrote, for a model that has this number of equations."""
        records = field(details, "classes", list)
        labels = tuple(field(each, "label", str, int, float, bool) for each in records)
        shares = tuple(number(each, "share") for each in records)
        if not (len(set(labels)) == len(labels) == equations + 1 and all(0 < each < 1 for each in shares)):
            raise DamagedError("'classes' must be distinct labels with their shares, and one more than 'models'")
        reference = count(details, "reference", 0, len(labels) - 1)
        quality = None
        if stored := optional(details, "quality", dict):
            choices = tuple(field(stored, "choices", list))
            quality = Quality(number(stored, "log_loss"), number(stored, "accuracy"), choices)
        return Classes(field(details, "target", str), labels, shares, reference, quality)

    @property
    def order(self) -> list[int]:
        """The indices of the labels, with the reference's moved to the front.

        A class's position in this list is its code. So the reference has the code 0, and the first equation gives
        the log-odds of the class with the code 1.
        """
        return sorted(range(len(self.labels)), key=lambda index: index != self.reference)

    def label_of(self, code: int) -> Label:
        return self.labels[self.order[code]]

    def odds_name(self, code: int) -> str:
        return f"log(P({self.label_of(code)})/P({self.label_of(0)}))"

    def log_probabilities(self, log_odds: Array) -> Array:
        """Convert log-odds against the reference class to log probabilities, with one column for each of `labels`.

        A row in which some formula has no value gets the classes' shares of the training rows.
        """
        logs = log_probabilities(log_odds.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))[:, np.argsort(self.order)]
        logs[np.isnan(log_odds).any(axis=1)] = np.log(self.shares)
        return logs
