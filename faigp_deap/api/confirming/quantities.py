"""Parses and evaluates derived quantities: functions of a formula's fitted constants, such as `IC50[A]/IC50[B]`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...grammar.operators import BUILT_IN
from ...grammar.written.parametric import typed_expression
from ...grammar.written.parser import free_names, parse
from ...grammar.written.text import BARE_NAME
from ...inference.derived import derived
from ...io.results import Constant, Derived, Equation, FrontMember
from .estimates import estimates_of

_MOST_LISTED = 20  # the most names that an error message lists
_MOST_QUANTITIES = 100  # the most derived quantities that the user may request for one fit
# This matches a name, bare or in backticks, and any label in brackets behind it. The label may be in quotes.
_NAME_WITH_LABEL = re.compile(
    rf"(?<![\w.])(?:`(?P<quoted>(?:[^`]|``)*)`|(?P<bare>{BARE_NAME.pattern}))"
    r"""(?:\[\s*(?:"(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<plain>[^\[\]]*))\s*\])?"""
)


def derive(equation: Equation, text: str, group: object = None) -> Constant:
    """Evaluate `text`, a function of the fitted constants such as "log(2)/k", with its error and interval.

    If the constants vary between groups of rows, `group="A"` makes a plain `k` mean `k[A]`.
    """
    try:
        return _derive(equation, text, group)
    except ValueError as error:
        raise ValueError(f"cannot derive {text!r:.80}: {error}") from None


def _derive(equation: Equation, text: str, group: object) -> Constant:
    member = equation.chosen
    free_names(text)  # This call refuses anything but text of a reasonable length
    if group is not None:
        member.formula.of_group(group)  # This call refuses a label that the model does not have
    text, labels = _with_flat_names(text, member, group)
    if member.formula.groups and len(labels) > 1:
        raise ValueError("random effects have no joint covariance; to compare groups, fit them with Parameter(by=...)")
    estimates = estimates_of(equation, next(iter(labels), None) if member.formula.groups else None)
    names = tuple(name for name in free_names(text) if name != "pi")
    for unknown in (name for name in names if name not in estimates.names):
        raise ValueError(_not_a_constant(unknown, member, estimates.names))
    if not names:
        raise ValueError("it reads none of the constants")
    operators = (BUILT_IN | member.formula.operators).values()
    parse(text, names, operators)  # This call refuses bad syntax and unknown functions
    if estimates.intervals is not None and len(names) > 1:
        ends = dict(zip(estimates.names, estimates.intervals))
        if open_ended := [name for name in names if np.isinf(ends[name]).any()]:
            listed = ", ".join(open_ended)
            warnings.warn(
                f"the data sets no limit on {listed}, so the derived interval may be too narrow", stacklevel=6
            )
    return Constant(*derived(typed_expression(text, ("",), names, operators), estimates))


def _with_flat_names(text: str, member: FrontMember, group: object) -> tuple[str, set[object]]:
    """Put backticks around each group's constant in `text`, such as IC50[A], so that the parser reads it as one name.

    If `group` is given, a plain IC50 means that group's constant. Return the new text and the group labels that it
    uses.
    """
    labels_of = {name: grouping.labels for grouping in member.formula.groupings for name in grouping.varying}
    used: set[object] = set()

    def flat(match: re.Match[str]) -> str:
        name = match["bare"] or match["quoted"].replace("``", "`")
        typed = next((match[kind].strip() for kind in ("double", "single", "plain") if match[kind] is not None), None)
        if name not in labels_of:
            if typed is not None and name in member.constants:
                raise ValueError(f"{name} has one value for all rows, so it takes no label")
            return match[0] if typed is None else _quoted(name)
        labels = labels_of[name]
        own = group.get(member.formula.names[labels.column]) if isinstance(group, Mapping) else group
        if (wanted := own if typed is None else typed) is None:
            return match[0]
        if (code := labels.code(wanted)) < 0:
            raise ValueError(f"{name} has no group {wanted!r:.40}; its groups are {_listed(labels.known)}")
        used.add(labels.known[code])
        return _quoted(f"{name}[{labels.known[code]}]")

    return _NAME_WITH_LABEL.sub(flat, text), used


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _listed(names: Sequence[object]) -> str:
    return ", ".join(map(str, names[:_MOST_LISTED])) + (", ..." if len(names) > _MOST_LISTED else "") or "none"


def _not_a_constant(name: str, member: FrontMember, known: Sequence[str]) -> str:
    for grouping in member.formula.groupings:
        if name in grouping.varying:
            return f"{name} has a value for each group, so name one, as in {name}[{grouping.labels.known[0]}]"
    return f"{name!r:.40} is not among the constants: {_listed(known)}"


def with_derived(equation: Equation, quantities: Mapping[str, str]) -> Equation:
    """Evaluate functions of the constants, such as {"half_life": "log(2)/k"}, and store them with the chosen formula.

    If `k` was fitted separately for each group of rows, this example gives one half-life for each group. If `k` is a
    random effect, it gives a single half-life, from the population value of `k`.
    """
    if not (isinstance(quantities, Mapping) and all(isinstance(name, str) for name in quantities)):
        raise ValueError(f'derive must give formulas by name, as in {{"t": "log(2)/k"}}, not {quantities!r:.40}')
    if len(quantities) > _MOST_QUANTITIES:
        raise ValueError(f"there are {len(quantities):,} quantities to derive; the limit is {_MOST_QUANTITIES}")
    found = []
    for name, text in quantities.items():
        for suffix, group in _groups_of(text, equation.chosen).items():
            found.append(Derived(name + suffix, " ".join(text.split()), derive(equation, text, group)))
    return equation.with_chosen(replace(equation.chosen, derived=tuple(found)))


def _groups_of(text: str, member: FrontMember) -> dict[str, object]:
    """List the groups of rows for which the derived quantity `text` must be evaluated separately.

    The keys are suffixes for the quantity's name, as in {"[A]": {"plate": "A"}}. A quantity that needs only one
    evaluation gives {"": None}.
    """
    free_names(text)
    bare = free_names(_with_flat_names(text, member, None)[0])
    for grouping in member.formula.groupings:
        if not member.formula.groups and set(grouping.varying) & set(bare):
            column = member.formula.names[grouping.labels.column]
            return {f"[{label}]": {column: label} for label in grouping.labels.known}
    return {"": None}
