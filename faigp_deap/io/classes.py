"""A model of classes: a formula for the log-odds of each class against the first."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..grammar.operators import Array
from ..numeric.softmax import log_probabilities
from .fields import DamagedError, field, number
from .results import Bundle

Label = str | int | float | bool
_SUREST = 1e300  # infinite log-odds count as these


@dataclass(frozen=True)
class Classes:
    """The target's name, its labels in order, and the share of the training rows that each had."""

    target: str
    labels: tuple[Label, ...]
    shares: tuple[float, ...]

    def as_json(self) -> dict[str, Any]:
        classes = [{"label": label, "share": share} for label, share in zip(self.labels, self.shares)]
        return {"target": self.target, "classes": classes}

    @staticmethod
    def of(bundle: Bundle) -> Classes:
        records = field(bundle.details, "classes", list)
        labels = tuple(field(each, "label", str, int, float, bool) for each in records)
        shares = tuple(number(each, "share") for each in records)
        if not (len(set(labels)) == len(labels) == len(bundle.results) + 1 and all(0 < each < 1 for each in shares)):
            raise DamagedError("'classes' must be distinct labels with their shares, and one more than 'models'")
        return Classes(field(bundle.details, "target", str), labels, shares)

    def odds_name(self, index: int) -> str:
        return f"log(P({self.labels[index]})/P({self.labels[0]}))"


def class_logs(bundle: Bundle, odds: Array) -> Array:
    """The logarithm of each class's probability. A row that some formula has no value for gets the classes' shares."""
    logs = log_probabilities(odds.clip(-_SUREST, _SUREST))
    logs[np.isnan(odds).any(axis=1)] = [math.log(share) for share in Classes.of(bundle).shares]
    return logs
