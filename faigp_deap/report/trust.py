"""The report's sections on how well a formula predicts, and on where to measure next."""

from __future__ import annotations

from .account import Account
from .markup import Content, table, tag
from .suggestions import suggestions

# The report suggests this many rows to measure next.
_SUGGESTED_ROWS = 3


def validation_section(account: Account) -> Content:
    """Write the section on how well the fit predicts held-out rows, with the formula of each fold."""
    if (validation := account.equations[0].validation) is None:
        return None
    folds = [(str(number), text) for number, text in enumerate(validation.formulas, 1)]
    lines = [tag("p", f"{line}.") for line in account.validation]
    return [tag("h2", "How well it predicts"), lines, table([("fold", "formula"), *folds])]


def suggestion_section(account: Account) -> Content:
    """Write the section with the rows, within the table's own ranges, that would best settle which formula holds."""
    if not account.has_rivals:
        return None
    try:
        columns, aims = suggestions(account.equations, _SUGGESTED_ROWS, {})
    except ValueError:  # The model has too many groups, among which the user would have to choose first.
        return None
    cells = ([f"{each:.15g}" if isinstance(each, float) else str(each) for each in own] for own in columns.values())
    explanation = "These rows keep to the table's ranges. The command faigp suggest also takes wider ones."
    rows = [(*columns, "aim"), *zip(*cells, aims)]
    return [tag("h2", "Where to measure next"), tag("p", explanation, class_="quiet"), table(rows)]
