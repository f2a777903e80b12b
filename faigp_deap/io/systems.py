"""What a fit to trajectories leaves behind, and its place in a model file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..grammar.written.formula import Formula
from .fields import DamagedError, count, field, number
from .results import Bundle, Constant, Result

DYNAMICS = "dynamics"
VERSION = 1  # of the bundle's details


@dataclass(frozen=True)
class SystemResult:
    """A Result for each state's rate. The first members of their fronts are the chosen system, and the others rivals.

    Their columns are the states and then the inputs.
    """

    equations: tuple[Result, ...]
    order: int  # with 2, the second half of the states are the velocities of the first
    clock: int | None  # the place among the inputs of the one that is the time itself
    starts: tuple[tuple[float, ...], ...]  # for each unbroken run of samples: its first time and fitted states
    notes: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.equations[0].names

    @property
    def states(self) -> tuple[str, ...]:
        return self.names[: len(self.equations)]

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.names[len(self.equations) :]

    @property
    def gaps(self) -> list[float]:
        """For each system, by how many nats it is behind the chosen one."""
        return [member.score for member in self.equations[0].front]

    def rates(self, place: int = 0) -> list[Formula]:
        return [equation.front[place].formula for equation in self.equations]

    @property
    def constants(self) -> dict[str, Constant]:
        """The constants of all equations by name. One that several share has the same name in each."""
        return {name: each for equation in self.equations for name, each in equation.chosen.constants.items()}

    def bundle(self) -> Bundle:
        starts = [list(start) for start in self.starts]
        details = {
            "version": VERSION,
            "order": self.order,
            "clock": self.clock,
            "starts": starts,
            "notes": [*self.notes],
        }
        return Bundle(DYNAMICS, self.equations, details)

    @staticmethod
    def of(bundle: Bundle) -> SystemResult:
        try:
            return _checked(bundle.results, bundle.details)
        except DamagedError as error:
            raise ValueError(f"the stored system is damaged: {error}") from None


def _checked(equations: tuple[Result, ...], details: Any) -> SystemResult:
    if (version := count(details, "version", 1)) > VERSION:
        raise ValueError(f"the system has format version {version}, and this faiGP reads 1 to {VERSION}; upgrade it")
    width, first, order = len(equations), equations[0], count(details, "order", 1, 2)
    is_alike = all(
        (each.names, len(each.front), each.choice) == (first.names, len(first.front), 0) for each in equations
    )
    if not is_alike or width > len(first.names) or width % order:
        raise DamagedError("its 'models' must be one for each state, with the same variables and as many members")
    has_clock = field(details, "clock", int, type(None)) is not None
    clock = count(details, "clock", 0, len(first.names) - width - 1) if has_clock else None
    starts, notes = field(details, "starts", list), field(details, "notes", list)
    if not all(isinstance(each, list) and len(each) == 1 + width for each in starts):
        raise DamagedError("each of 'starts' must be a time and the states")
    numbers = tuple(tuple(number({"starts": value}, "starts") for value in each) for each in starts)
    return SystemResult(equations, order, clock, numbers, tuple(field({"notes": each}, "notes", str) for each in notes))
