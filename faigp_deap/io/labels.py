"""Turns a column of labels into the codes that stand for them in a table of numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import timedelta
from numbers import Integral

import numpy as np
import pandas as pd

from ..columns.categories import Category
from ..columns.labels import UNSEEN, Label, Labels
from ..columns.spelling import as_label, label_meaning, label_places
from .tables.wording import listed, quoted

# The note on labels that look alike, such as "North" and "north", lists at most this many sets of them, and at most
# this many labels from each set.
_MOST_LOOKALIKES_NAMED = 3


def group_column(group: object, names: Sequence[str], argument: str = "group") -> int:
    """Find the place of the column that `group` gives by its name or its position."""
    if isinstance(group, str) and group in names:
        return list(names).index(group)
    if isinstance(group, Integral) and not isinstance(group, bool) and -len(names) <= int(group) < len(names):
        return int(group) % len(names)
    raise ValueError(
        f"{argument} must be the name or position of a column of X, not {group!r:.40}; X has {listed(names)}"
    )


def labels_in(values: pd.Series, column: int) -> Labels:
    """Collect the distinct labels of a column, sorted so that the order of the rows makes no difference."""
    refuse_missing_labels(values)
    distinct = {str(label): label for label in map(as_label, pd.factorize(values)[1])}
    if len(distinct) == len(values) > 1:
        raise ValueError(f"no two rows have the same {quoted(str(values.name))}, so that column cannot hold groups")
    known = sorted(distinct.values(), key=lambda label: (isinstance(label, str), label))
    if all(isinstance(label_meaning(label), timedelta) for label in known):
        known.sort(key=label_meaning)  # type: ignore[arg-type]
    return Labels(column, tuple(known))


def coded(values: pd.Series, labels: Labels, has_pooled: bool = True) -> tuple[pd.Series, str | None]:
    """Replace each row's group label by its index among the model's `labels`, or by NaN if the label is missing.

    The second result is a warning about labels that the model has not seen, or None. Such labels get the index -1,
    which selects the constants of a typical group. If the model has none (`has_pooled` is false), they raise a
    ValueError instead.
    """
    codes, unseen = _codes(values, labels)
    if unseen and not has_pooled:
        raise ValueError(
            f"the model has no constants for {listed(unseen)} in {quoted(str(values.name))}: "
            f"it was fitted to {listed([str(label) for label in labels.known])}"
        )
    warning = (
        f"the model has not seen {listed(unseen)} in {quoted(str(values.name))}, and uses the pooled constants there"
    )
    return codes, warning if unseen else None


def level_codes(values: pd.Series, category: Category) -> pd.Series:
    """Replace each row's label by its index among a category's levels, or by NaN if the label is missing."""
    codes, unseen = _codes(values, category.labels)
    if unseen:
        raise ValueError(
            f"the model has not seen {listed(unseen)} in {quoted(str(values.name))}, so it cannot predict there: "
            f"the levels are {listed([str(level) for level in category.labels.known])}"
        )
    return codes


def _codes(values: pd.Series, labels: Labels) -> tuple[pd.Series, list[str]]:
    """Give each row's index among `labels`, and the distinct values that are not among them."""
    places, distinct = pd.factorize(values)
    codes = label_places(list(distinct), list(labels.known))
    unseen = [str(as_label(label)) for label, code in zip(distinct, codes) if code == UNSEEN]
    # pandas gives a missing value the place -1, which picks the NaN at the end.
    return pd.Series(np.append(codes, np.nan)[places], name=values.name), unseen


def lookalike_notes(name: str, labels: Iterable[Label]) -> list[str]:
    """Return a note if some labels may be the same label typed differently, such as "North" and "north"."""
    alike: dict[object, list[str]] = {}
    for label in labels:
        alike.setdefault(_without_typing_differences(label), []).append(str(label))
    sets = [" and ".join(map(quoted, each[:_MOST_LOOKALIKES_NAMED])) for each in alike.values() if len(each) > 1]
    if not sets:
        return []
    named = "; ".join(sets[:_MOST_LOOKALIKES_NAMED])
    more = "; and others" if len(sets) > _MOST_LOOKALIKES_NAMED else ""
    return [
        f"Some labels in {quoted(name)} look alike, but were kept apart: {named}{more}."
        " If they mean the same, spell them the same."
    ]


def _without_typing_differences(label: Label) -> object:
    """Normalise a label so that "North ", "north" and "North." compare equal.

    Letter case, accents, spacing and final punctuation are dropped. A label that spells a number, a date or a duration
    becomes that value.
    """
    letters = unicodedata.normalize("NFKD", str(label)).casefold()
    # Unicode's category Mn holds the accents, and Cf the invisible characters, such as a space of no width.
    text = "".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf"))
    text = text.strip().rstrip(".,;:")
    if not isinstance(meaning := label_meaning(text.upper()), str):
        return meaning
    words = re.sub(r"[\s_]+|(?<=\w)-(?=\w)", " ", text)
    # A gap between two digits is kept, since plot 1-12 is not plot 11-2.
    return re.sub(r"(?<!\d) | (?!\d)", "", words)


def refuse_missing_labels(values: pd.Series) -> None:
    """Raise a ValueError that names the first row with no label, if there is one."""
    if (missing := values.isna().to_numpy()).any():
        raise ValueError(f"column {values.name!r} has a missing label at position {missing.argmax()}")
