"""Gathers what is reported about a system of differential equations, whether it was found or given."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...grammar.written.text import Writer
from ...io.results import FrontMember, Result, TemplatePart
from ..account import Account, Table, r2_text
from ..mathml import LISTED_DIGITS

_MOST_STARTS = 8  # The initial values of at most this many trajectories are listed.


class GivenAccount(Account):
    """The account of equations that the user gave, whose constants belong to the system and not to one equation."""

    @property
    def result(self) -> Result:
        assert self.system
        return self.system

    @property
    def _joint(self) -> Account:
        return Account([self.result.given.estimates], "", [], [])

    @property
    def values(self) -> list[str]:
        return self._joint.values

    @property
    def legend(self) -> list[str]:
        return [*self.values, *_start_lines(self.result), self.quality]

    @property
    def parts(self) -> list[str]:
        """The equations that have holes as they were typed, and the formula that was found for each hole."""
        given = self.result.given
        typed = zip(self.equations, given.rates)
        lines = [f"{equation.target} = {text}" for equation, text in typed if text != equation.chosen.template]
        member = given.estimates.chosen
        lines += [f"{_part_line(part)}, where the data covers {_ranges(part)}" for part in member.parts]
        return lines + ([f"Known curve: {member.known_model}"] if member.known_model else [])

    @property
    def constants(self) -> Table:
        return self._joint.constants

    @property
    def derived(self) -> Table:
        return self._joint.derived

    @property
    def noise(self) -> list[str]:
        given = self.result.given
        lines = self._joint.noise
        if not (given.deviations and lines):
            return lines
        sizes = ", ".join(f"{size:.3g} for {name}" for name, size in zip(given.measured, given.deviations))
        return [f"Noise: standard deviation {sizes}, on {lines[0].rpartition(', on ')[2]}", *lines[1:]]


def account_of_system(result: Result) -> Account:
    pairs = zip(result.system.states, (equation.chosen.r2 for equation in result.equations))
    shares = ", ".join(f"{r2_text(r2)} for {state}" for state, r2 in pairs if math.isfinite(r2))
    rivals = [(f"{gap:+.1f}", _differences(result, index)) for index, gap in enumerate(result.gaps) if index]
    alternatives: list[Table] = [[("score", "close rival"), *rivals] if rivals else []]
    notes = list(result.system.notes)
    rows = result.equations[0].rows
    if not result.system.given:
        quality = (f"Integrated from the fitted start, R² = {shares}; " if shares else "") + f"samples = {rows:,}"
        return Account(result.equations, quality, alternatives, notes)
    unmeasured = ", ".join(state for state in result.system.states if state not in result.given.measured)
    quality = (
        (f"R² = {shares}; " if shares else "")
        + f"readings = {rows:,}"
        + (f"; not measured: {unmeasured}" if unmeasured else "")
    )
    return GivenAccount(result.equations, quality, alternatives, notes, system=result)


def _differences(result: Result, rival: int) -> str:
    """Write the holes' formulas of the rival system with this index, or the equations in which it differs in structure.

    If the two differ only in their constants, all the rival's equations are written.
    """
    if result.system.given:
        return parts_text(result.given.estimates.front[rival])
    differing = [each for each in result.equations if each.front[rival].program.shape != each.chosen.program.shape]
    shown = differing or result.equations
    return "; ".join(f"{each.target} = {each.front[rival].formula.text(LISTED_DIGITS)}" for each in shown)


def parts_text(member: FrontMember) -> str:
    """Write the formulas that fill a system's holes, with rounded numbers."""
    return "; ".join(_part_line(part, LISTED_DIGITS) for part in member.parts)


def part_name(part: TemplatePart) -> str:
    return f"{part.name}({', '.join(map(Writer().name, part.formula.names))})"


def _part_line(part: TemplatePart, digits: int | None = None) -> str:
    return f"{part_name(part)} = {part.formula.text(digits or 'enough')}"


def _ranges(part: TemplatePart) -> str:
    ranges = zip(part.formula.names, part.formula.box)
    return " and ".join(f"{name} from {low:.3g} to {high:.3g}" for name, (low, high) in ranges)


def _start_lines(result: Result) -> Iterator[str]:
    """Say how each trajectory starts. Those that start alike share a line."""
    given = result.given
    labels: dict[str, list[str]] = {}
    for label, initial, (time, *_) in zip(given.labels, given.initial, result.system.starts):
        values = ", ".join(f"{Writer().name(state)} = {text}" for state, text in zip(result.system.states, initial))
        labels.setdefault(f"from {values} at {given.time_name} = {time:g}", []).append(str(label))
    for line, own in list(labels.items())[:_MOST_STARTS]:
        yield line + (f" in {given.trajectory or 'trajectory'} {', '.join(own)}" if len(labels) > 1 else "")
    if len(labels) > _MOST_STARTS:
        yield f"and from {len(labels) - _MOST_STARTS:,} other starts, which --json lists"
