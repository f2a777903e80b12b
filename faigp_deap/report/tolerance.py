"""Words the largest relative error of a formula, and whether it is within the tolerance that the user asked for."""

from __future__ import annotations

import math

from ..io.results import Equation, FrontMember
from ..io.tables.wording import percent

# A table counts as precise if its chosen formula misses no row by more than this fraction. Its owner may then want an
# approximation, and the front shows each formula's largest error.
_PRECISE = 0.02


def shows_largest_error(equation: Equation) -> bool:
    error = equation.chosen.largest_error
    return error is not None and (equation.tolerance is not None or (equation.was_searched and error < _PRECISE))


def largest_error_text(member: FrontMember) -> str:
    return "" if member.largest_error is None else percent(member.largest_error)


def is_within(member: FrontMember, tolerance: float) -> bool:
    return (math.inf if member.largest_error is None else member.largest_error) <= tolerance


def tolerance_note(equation: Equation, tolerance: float) -> str:
    """Say whether the chosen formula meets the tolerance, and if it does not, whether any other does."""
    error = largest_error_text(equation.chosen)
    wanted = f"the tolerance of {percent(tolerance)}"
    within = [index for index, member in enumerate(equation.front) if is_within(member, tolerance)]
    if equation.choice in within:
        return (
            f"The formula is within {wanted} on every row: its largest relative error is {error}. "
            "Where there are no rows it may be further off."
        )
    if within:
        return f"This formula's largest relative error is {error}. The shortest within {wanted} is #{within[0]}."
    return (
        f"No formula was found within {wanted}: this one's largest relative error is {error}. "
        "Unless the table's own noise or rounding is that large, try a longer search or a narrower range."
    )
