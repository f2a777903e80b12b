"""A dose-response table, read and checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faigp_deap import read_table

Array = NDArray[np.float64]

_FEWEST_DOSES = 4
_FEWEST_ROWS = 7  # AICc is undefined for Hill's four constants on fewer


@dataclass(frozen=True)
class Assay:
    """The doses and responses of an assay, with a row for each measurement. Replicates repeat a dose."""

    dose: Array
    response: Array
    dose_name: str = "dose"
    response_name: str = "response"

    def __post_init__(self) -> None:
        if self.dose.min() < 0:
            raise ValueError(
                f"column {self.dose_name!r} holds the negative dose {self.dose.min():g};"
                " give concentrations, not their logarithms"
            )
        if len(self.levels) < _FEWEST_DOSES or len(self.dose) < _FEWEST_ROWS:
            raise ValueError(
                f"the Hill fit needs at least {_FEWEST_DOSES} different doses and {_FEWEST_ROWS} rows,"
                f" but there are {len(self.levels)} and {len(self.dose)}"
            )
        if np.ptp(self.response) == 0:
            raise ValueError(f"column {self.response_name!r} is {self.response[0]:g} at every dose: there is no curve")

    @property
    def levels(self) -> Array:
        return np.unique(self.dose)

    @property
    def positive_levels(self) -> Array:
        return self.levels[self.levels > 0]

    def dose_grid(self, points: int) -> Array:
        """Doses evenly spaced in their logarithm, over those tested."""
        return np.geomspace(self.positive_levels[0], self.positive_levels[-1], points)


def _with_our_flags(message: str) -> str:
    return message.replace("--target", "--response").replace("--features", "--dose")


def read_assay(file: str, dose: str | None, responses: Sequence[str], **layout: Any) -> tuple[Assay, list[str]]:
    """The assay and notes on how it was read. Several `responses` are replicates side by side."""
    if len(responses) > 1 and (dose is None or file == "-"):
        raise ValueError("several --response columns need --dose, and a file in place of standard input")
    if len({name.casefold() for name in responses}) < len(responses):
        raise ValueError("a --response column is named twice, which would count its replicates twice")
    features = None if dose is None else [dose]
    targets: Sequence[str | None] = responses or [None]
    try:
        tables = [read_table(file, target=target, features=features, **layout) for target in targets]
    except ValueError as error:
        raise ValueError(_with_our_flags(str(error))) from None
    first = tables[0]
    if len(first.X.columns) > 1:
        names = ", ".join(map(repr, [*first.X.columns[:8], first.y.name]))
        raise ValueError(f"the table has more than two numeric columns ({names}): choose with --dose and --response")
    for column in (first.X.iloc[:, 0], *(table.y for table in tables)):
        if column.dtype.kind != "f":
            raise ValueError(f"column {column.name!r} holds dates or durations, but a dose or a response is a number")

    def label(name: str) -> str:
        return f"{name} ({first.units[name]})" if name in first.units else name

    assay = Assay(
        np.concatenate([table.X.iloc[:, 0].to_numpy() for table in tables]),
        np.concatenate([table.y.to_numpy() for table in tables]),
        label(first.X.columns[0]),
        label(first.y.name) if len(tables) == 1 else "response",
    )
    notes = (_with_our_flags(note) for table in tables for note in table.notes)
    return assay, list(dict.fromkeys(notes))
