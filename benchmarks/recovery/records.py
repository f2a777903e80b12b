"""Writes the outcomes of trials to a CSV file and reads them back, so that one method can be measured again alone."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .trials import Outcome, Trial

_LONGEST_ANSWER = 300  # characters
_TEXTS = ("problem", "answer", "failure", "version")


def as_csv(outcomes: Sequence[Outcome]) -> str:
    trials = pd.DataFrame([each.trial for each in outcomes])
    found = pd.DataFrame(outcomes).drop(columns="trial")
    found["answer"] = found["answer"].str[:_LONGEST_ANSWER]
    return trials.join(found).to_csv(index=False, float_format="%.6g", lineterminator="\n")


def read(path: Path) -> list[Outcome]:
    """The outcomes in a file, or none if there is no such file."""
    if not path.exists():
        return []
    rows = pd.read_csv(path, dtype=dict.fromkeys(_TEXTS, str)).fillna(dict.fromkeys(_TEXTS, ""))
    outcomes = []
    for row in rows.to_dict("records"):
        trial = Trial(*(row.pop(name) for name in Trial._fields))
        outcomes.append(Outcome(trial, **row))
    return outcomes
