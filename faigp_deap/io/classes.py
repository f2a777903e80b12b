"""A model of classes: a formula for the log-odds of each class against one of them, the reference."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..grammar.operators import Array
from ..numeric.softmax import log_probabilities
from .fields import DamagedError, count, field, number
from .results import Bundle

Label = str | int | float | bool
_SUREST = 1e300  # infinite log-odds count as these


@dataclass(frozen=True)
class Classes:
    """The target's name, its labels in order, their shares of the training rows, and the reference's place."""

    target: str
    labels: tuple[Label, ...]
    shares: tuple[float, ...]
    reference: int

    def as_json(self) -> dict[str, Any]:
        classes = [{"label": label, "share": share} for label, share in zip(self.labels, self.shares)]
        return {"target": self.target, "classes": classes, "reference": self.reference}

    @staticmethod
    def of(bundle: Bundle) -> Classes:
        records = field(bundle.details, "classes", list)
        labels = tuple(field(each, "label", str, int, float, bool) for each in records)
        shares = tuple(number(each, "share") for each in records)
        if not (len(set(labels)) == len(labels) == len(bundle.results) + 1 and all(0 < each < 1 for each in shares)):
            raise DamagedError("'classes' must be distinct labels with their shares, and one more than 'models'")
        reference = count(bundle.details, "reference", 0, len(labels) - 1)
        return Classes(field(bundle.details, "target", str), labels, shares, reference)

    @property
    def order(self) -> list[int]:
        """The reference's place, and then those of the classes that have formulas. A class's code is its place here."""
        return sorted(range(len(self.labels)), key=lambda place: place != self.reference)

    def label_of(self, code: int) -> Label:
        return self.labels[self.order[code]]

    def odds_name(self, code: int) -> str:
        return f"log(P({self.label_of(code)})/P({self.label_of(0)}))"


def class_logs(bundle: Bundle, odds: Array) -> Array:
    """The logarithm of each class's probability. A row that some formula has no value for gets the classes' shares."""
    classes = Classes.of(bundle)
    logs = log_probabilities(odds.clip(-_SUREST, _SUREST))[:, np.argsort(classes.order)]
    logs[np.isnan(odds).any(axis=1)] = np.log(classes.shares)
    return logs
