"""For each language, the code that looks up a group's constants. A label enters it only as an escaped string."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...columns.labels import Grouping, Label

PYTHON_LOOKUP = '''def by_group(labels, constants, pooled):
    """The constants for each label. One that is not listed gets the pooled constants."""
    rows = [constants.get(label, pooled) for label in np.ravel(labels).tolist()]
    return np.transpose(rows).reshape(len(pooled), *np.shape(labels))
'''


def _rows(groups: Grouping) -> tuple[list[tuple[Label, list[float]]], list[float]]:
    *own, pooled = groups.table[:, groups.places].tolist()
    return list(zip(groups.labels.known, own)), pooled


def python_lookup(groups: Grouping, column: str, names: Sequence[str]) -> list[str]:
    own, pooled = _rows(groups)
    lines = [f"    [{', '.join(names)}] = by_group({column}, {{", *(f"        {label!a}: {row}," for label, row in own)]
    return [*lines, f"    }}, {pooled})"]


def sympy_lookup(groups: Grouping, names: Sequence[str], variable: str) -> list[str]:
    def values(row: Sequence[float]) -> str:
        return "{" + ", ".join(f"{name}: Float('{value!r}', 17)" for name, value in zip(names, row)) + "}"

    (own, pooled), prefix = _rows(groups), "" if variable == "formula" else f"{variable}_"
    table = ", ".join(f"{label!a}: {values(row)}" for label, row in own)
    note = f"# {variable}.subs({prefix}groups[label]) is one group's formula, and {prefix}pooled serves for any other."
    return [note, f"{prefix}groups = {{{table}}}", f"{prefix}pooled = {values(pooled)}"]


def c_lookup(groups: Grouping, comment: Callable[[str], str]) -> list[str]:
    """The lines after which `own[1]`, `own[2]` and so on are the varying constants."""
    own, pooled = _rows(groups)
    are_numbers, column = not any(isinstance(label, str) for label, _ in own), groups.labels.column
    lines = [f"    /* x[{column}] picks the row that starts with it, or else the last. */"]
    lines += [f"    static const double groups[][{len(pooled) + 1}] = {{"]
    for code, (label, row) in enumerate(own):
        numbers = ", ".join(map(repr, [float(label) if are_numbers else code, *row]))
        lines.append(f"        {{{numbers}}}," + ("" if are_numbers else f" /* {comment(str(label))} */"))
    lines += [f"        {{{', '.join(map(repr, [0, *pooled]))}}},", "    };", "    int row = 0;"]
    lines += [f"    while (row < {len(own)} && groups[row][0] != x[{column}]) row++;"]
    return [*lines, "    const double *own = groups[row];"]


def spreadsheet_lookups(groups: Grouping, cell: str, number: Callable[[float], str]) -> list[str]:
    """An expression for each varying constant. MATCH would ignore case, and take * and ? for wildcards."""
    own, pooled = _rows(groups)
    texts = ",".join('"' + str(label).replace('"', '""') + '"' for label, _ in own)
    matches = f"EXACT({cell},{{{texts}}})"
    columns = (",".join(map(number, column)) for column in zip(*(row for _, row in own)))
    return [
        f"IF(SUMPRODUCT(1*{matches})>0,SUMPRODUCT({matches}*{{{column}}}),{number(otherwise)})"
        for column, otherwise in zip(columns, pooled)
    ]


def constants_by_label(groups: Grouping) -> tuple[list[Label], list[list[float]]]:
    """Return the labels, and for each varying constant its value for every label followed by its pooled value.

    If any label is text, all are returned as text, since most languages cannot mix the two in one array.
    """
    known = groups.labels.known
    labels: list[Label] = [str(label) for label in known] if any(isinstance(each, str) for each in known) else [*known]
    return labels, groups.table[:, groups.places].T.tolist()
