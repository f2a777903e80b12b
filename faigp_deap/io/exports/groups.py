"""Writes, for each language, the code that looks up the constants of a group of rows by the group's label.

A label is the user's text, so it appears in the code only as an escaped string.
"""

from __future__ import annotations

import inspect
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta

from ...columns import spelling
from ...columns.labels import Grouping, Label

UNSEEN_WARNING = "some labels are not among the groups of the fit, and get the pooled constants"
UNSEEN_ERROR = "some labels are not among the groups of the fit, so the model has no constants for them"
# The imports that `python_helpers` needs besides NumPy.
PYTHON_IMPORTS = (
    "import re",
    "import unicodedata",
    "import warnings",
    "from datetime import date, datetime, time, timedelta",
    "from numbers import Integral, Real",
)
_PYTHON_LOOKUP = f'''def by_group(labels, constants, pooled):
    """The constants for each label. One that is not listed gets the pooled constants, if there are any."""
    values = list(np.ravel(labels))
    distinct = list(dict.fromkeys(values))
    places = dict(zip(distinct, label_places(distinct, list(constants))))
    if -1 in places.values():
        if pooled is None:
            raise ValueError("{UNSEEN_ERROR}")
        warnings.warn("{UNSEEN_WARNING}", stacklevel=3)
    table = np.array([*constants.values(), *([] if pooled is None else [pooled])])
    return table[[places[value] for value in values]].T.reshape(table.shape[1], *np.shape(labels))
'''
_LARGEST_EXACT_INTEGER = 2**53  # Most languages hold a numeric label as a float, which is exact up to here.
_LARGEST_PLAINLY_SHOWN = 10**11  # A spreadsheet may turn a larger number into text with an exponent.
_DAY_ZERO_OF_SPREADSHEETS = datetime(1899, 12, 30)
_MILLISECONDS_IN_A_DAY = 86_400_000


def python_helpers() -> list[str]:
    """Return the source of the helper functions with which exported Python code looks up a group's constants.

    The functions that match labels are copied from this library, so the export matches labels exactly as `predict`
    does.
    """
    functions: list[Callable[..., object]] = [spelling.as_label, spelling.label_meaning, spelling.label_places]
    sources = [inspect.getsource(function) for function in functions]
    return [*(re.sub(r" *# type: .*", "", source) for source in sources), _PYTHON_LOOKUP]


def _is_exact_number(label: object) -> bool:
    """Tell whether a label is a number that a float holds exactly. An integer ID beyond 2^53 is not."""
    return isinstance(label, float) or (isinstance(label, int) and abs(label) <= _LARGEST_EXACT_INTEGER)


def _rows(groups: Grouping) -> tuple[list[tuple[Label, list[float]]], list[float]]:
    """Return each group's label with the values of its group-specific constants, and a typical group's values."""
    *own, pooled = groups.table[:, groups.places].tolist()
    return list(zip(groups.labels.known, own)), pooled


def python_lookup(groups: Grouping, column: str, names: Sequence[str]) -> list[str]:
    """Write Python that sets the variables `names` to each row's group constants, by its label in `column`."""
    own, pooled = _rows(groups)
    lines = [f"    [{', '.join(names)}] = by_group({column}, {{", *(f"        {label!a}: {row}," for label, row in own)]
    return [*lines, f"    }}, {pooled if groups.has_pooled else None})"]


def sympy_values(names: Iterable[str], row: Iterable[float]) -> str:
    """Write a dictionary from symbols to their values, with every digit."""
    return "{" + ", ".join(f"{name}: Float('{value!r}', 17)" for name, value in zip(names, row)) + "}"


def sympy_lookup(groups: Grouping, names: Sequence[str], suffix: str, variable: str) -> list[str]:
    """Write Python lines that define each group's constants as a dictionary for SymPy's `subs`.

    If the model has constants for a typical group ("pooled"), they get a dictionary too. `variable` is the name of the
    formula in the exported script.
    """
    own, pooled = _rows(groups)
    prefix = "" if variable == "formula" else f"{variable}_"
    table = ", ".join(f"{label!a}: {sympy_values(names, row)}" for label, row in own)
    if not groups.has_pooled:
        name = f"{prefix}groups{suffix}"
        return [f"# {variable}.subs({name}[label]) fills in {', '.join(names)} for one group.", f"{name} = {{{table}}}"]
    note = f"# {variable}.subs({prefix}groups[label]) is one group's formula, and {prefix}pooled serves for any other."
    return [note, f"{prefix}groups = {{{table}}}", f"{prefix}pooled = {sympy_values(names, pooled)}"]


def c_lookup(groups: Grouping, names: Sequence[str], suffix: str, comment: Callable[[str], str]) -> list[str]:
    """Write C that looks up the input row's group label, and sets the variables `names` to that group's constants.

    `comment` escapes a label for a comment in C.
    """
    own, pooled = _rows(groups)
    are_numbers = all(_is_exact_number(label) for label, _ in own)
    column = groups.labels.column
    lines = [f"    /* x[{column}] picks the row that starts with it, or else the last. */"]
    lines += [f"    static const double groups{suffix}[][{len(pooled) + 1}] = {{"]
    for code, (label, values) in enumerate(own):
        numbers = ", ".join(map(repr, [float(label) if are_numbers else code, *values]))
        lines.append(f"        {{{numbers}}}," + ("" if are_numbers else f" /* {comment(str(label))} */"))
    last = ", ".join(map(repr, pooled) if groups.has_pooled else ["NAN"] * len(pooled))
    row = f"row{suffix}"
    lines += [f"        {{0, {last}}},", "    };", f"    int {row} = 0;"]
    lines += [f"    while ({row} < {len(own)} && groups{suffix}[{row}][0] != x[{column}]) {row}++;"]
    return lines + [f"    const double {name} = groups{suffix}[{row}][{place}];" for place, name in enumerate(names, 1)]


def spreadsheet_lookups(groups: Grouping, cell: str, number: Callable[[float], str]) -> list[str]:
    """Write a spreadsheet formula for each group-specific constant, which picks its value by the label in `cell`.

    A spreadsheet holds a number, a date, a duration or a boolean as a number, whatever it shows. Such a cell is
    therefore compared as a number, and any other as text. MATCH is not used, since it would ignore letter case and
    take * and ? for wildcards.
    """
    own, pooled = _rows(groups)
    # `tests` maps a spreadsheet comparison, such as "EXACT(A2,{})", to the groups that are matched by it. Each group is
    # a pair of its label, as spreadsheet text, and its constants. The labels are later filled in at the {}.
    tests: dict[str, list[tuple[str, list[float]]]] = {}
    stored = [_as_stored_number(spelling.label_meaning(label), cell) for label, _ in own]
    counts = Counter(stored)
    for (label, row), each in zip(own, stored):
        # A short whole number needs no numeric test, since the comparison as text below matches it too.
        if isinstance(label, int) and abs(label) < _LARGEST_PLAINLY_SHOWN:
            continue
        # Labels that would be stored as the same number, such as 1.1 and 1.10, can only be told apart as text.
        if each and counts[each] == 1:
            tests.setdefault(each[0], []).append((number(each[1]), row))
    tests[f"EXACT({cell},{{}})"] = [('"' + str(label).replace('"', '""') + '"', row) for label, row in own]
    lookups = list(map(number, pooled)) if groups.has_pooled else ["NA()"] * len(pooled)
    for test, entries in reversed(tests.items()):
        matches = test.format("{" + ",".join(key for key, _ in entries) + "}")
        columns = (",".join(map(number, column)) for column in zip(*(row for _, row in entries)))
        lookups = [
            f"IF(SUMPRODUCT(1*{matches})>0,SUMPRODUCT({matches}*{{{column}}}),{otherwise})"
            for column, otherwise in zip(columns, lookups)
        ]
    return lookups


def _as_stored_number(meaning: object, cell: str) -> tuple[str, float] | None:
    """Return a spreadsheet test for whether `cell` holds a given label, and the number to fill in at the test's {}.

    This applies to labels that a spreadsheet stores as numbers: numbers, dates, durations and booleans. For the label
    2.5 it gives ("ISNUMBER(A2)*(N(A2)={})", 2.5). For any other kind of label the result is None.
    """
    if isinstance(meaning, datetime) and meaning.tzinfo is None:
        meaning = meaning - _DAY_ZERO_OF_SPREADSHEETS
    if isinstance(meaning, timedelta):
        test = f"ISNUMBER({cell})*(ROUND(N({cell})*{_MILLISECONDS_IN_A_DAY},0)={{}})"
        return test, round(meaning / timedelta(milliseconds=1))
    if meaning in ("True", "False"):
        return f"ISLOGICAL({cell})*(N({cell})={{}})", float(meaning == "True")
    if isinstance(meaning, int | float) and _is_exact_number(meaning) and math.isfinite(meaning):
        return f"ISNUMBER({cell})*(N({cell})={{}})", meaning
    return None


def constants_by_label(groups: Grouping) -> tuple[list[Label], list[list[float]]]:
    """Return the group labels, and a list of values for each constant that differs between groups.

    Each list has one value for each label. It ends with the value for a typical group, or NaN if the model has none.
    The labels are made all numbers, all booleans or all text, since most languages cannot mix those in one array.
    """
    labels = list(groups.labels.known)
    if labels == ["False", "True"]:
        labels = [False, True]
    elif not all(map(_is_exact_number, labels)):
        labels = list(map(str, labels))
    return labels, groups.table[:, groups.places].T.tolist()
