"""Turns a column of labels into the codes that stand for them in a table of numbers."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from ..columns.labels import UNSEEN, Labels, as_label
from .tables.wording import listed, quoted


def group_column(group: object, names: Sequence[str]) -> int:
    """The place of the column that `group` gives by its name or its position."""
    if isinstance(group, str) and group in names:
        return list(names).index(group)
    if isinstance(group, Integral) and not isinstance(group, bool) and -len(names) <= int(group) < len(names):
        return int(group) % len(names)
    raise ValueError(f"group must be the name or position of a column of X, not {group!r:.40}; X has {listed(names)}")


def labels_in(values: pd.Series, column: int) -> Labels:
    """The distinct labels, with numbers first and in order, so that the order of the rows makes no difference."""
    refuse_missing_labels(values)
    distinct = {str(label): label for label in map(as_label, pd.unique(values))}
    if len(distinct) == len(values) > 1:
        raise ValueError(f"no two rows have the same {quoted(str(values.name))}, so that column cannot hold groups")
    return Labels(column, tuple(sorted(distinct.values(), key=lambda label: (isinstance(label, str), label))))


def coded(values: pd.Series, labels: Labels) -> tuple[pd.Series, str | None]:
    """The codes, which are NaN where a label is missing, and a warning if some labels are new."""
    places, distinct = pd.factorize(values)
    codes = [labels.code(label) for label in distinct]
    unseen = [str(as_label(label)) for label, code in zip(distinct, codes) if code == UNSEEN]
    warning = (
        f"the model has not seen {listed(unseen)} in {quoted(str(values.name))}, and uses the pooled constants there"
    )
    return pd.Series(np.append(codes, np.nan)[places], name=values.name), warning if unseen else None


def refuse_missing_labels(values: pd.Series) -> None:
    if (missing := values.isna().to_numpy()).any():
        raise ValueError(f"column {values.name!r} has a missing label at position {missing.argmax()}")
