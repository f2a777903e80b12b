"""Turns a formula that a search has found into the text, starting values and operators that `fit_formula` takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ...grammar.operators import CORE, Operator
from ...grammar.written.parser import free_names, with_names_replaced
from ...grammar.written.text import Writer
from ...io.results import FrontMember, Result


class TakenOver(NamedTuple):
    """A formula with named constants, the values to start them from, and the further operators that it calls."""

    text: str
    start: dict[str, float]
    operators: tuple[Operator, ...]
    columns: tuple[str, ...]  # the names of the table's columns that the formula reads


def taken_over(source: object, rename: Mapping[str, str] | None = None) -> TakenOver:
    """Prepare a member of a Pareto front, or a model's chosen formula, to be refitted by `fit_formula`.

    `rename` maps old names of constants to new ones.
    """
    member = _member_of(source)
    rename = {} if rename is None else rename
    if not (isinstance(rename, Mapping) and all(isinstance(name, str) and name.strip() for name in rename.values())):
        raise ValueError(f'rename must give new names by the old ones, such as {{"c1": "Vmax"}}, not {rename!r:.40}')
    constants = [name for name in free_names(member.template) if name not in (*member.formula.names, "pi")]
    for old in rename:
        if old not in constants:
            raise ValueError(f"{old!r} cannot be renamed, since the constants are {', '.join(constants) or 'none'}")
    renamed = [rename.get(name, name) for name in constants]
    for new in rename.values():
        if renamed.count(new) > 1 or new in (*member.formula.names, "pi"):
            raise ValueError(f"{new!r} cannot be a constant's new name, since the name is taken")
    start = {new: member.constants[old].value for old, new in zip(constants, renamed) if old in member.constants}
    called = member.formula.operators
    columns = tuple(name for name in free_names(member.template) if name in member.formula.names)
    operators = tuple(each for name, each in called.items() if name not in CORE)
    spellings = {old: Writer().name(new) for old, new in rename.items()}
    return TakenOver(with_names_replaced(member.template, spellings), start, operators, columns)


def _member_of(source: object) -> FrontMember:
    if isinstance(source, FrontMember):
        return source
    result = getattr(source, "_stored", source)
    if not isinstance(result, Result):
        raise ValueError(
            f'a formula must be text such as "a*x + b", a fitted model or a member of its front, not {source!r:.40}'
        )
    if result.kind != "formula":
        raise ValueError(
            "only a model with one formula for a numeric target can be taken over: name one member of a front"
        )
    return result.equations[0].chosen
