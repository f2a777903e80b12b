"""What a reader should know before trusting a result."""

from __future__ import annotations

from ..io.results import FrontMember, Result

# In nats. Formulas this close are less than 20 to 1 apart.
RIVALRY = 3.0


def _rivals(member: FrontMember, chosen: FrontMember) -> bool:
    return member.score < chosen.score + RIVALRY


def notes_on(result: Result) -> list[str]:
    chosen, notes = result.chosen, []
    is_constant = not chosen.program.variables()
    if is_constant and chosen.rmse == 0:
        notes.append("The target is constant.")
    elif is_constant and not any(member.score < chosen.score for member in result.front):
        notes.append("Nothing beats a constant: no formula found explains enough of the target to justify its size.")
    elif not is_constant and any(not each.program.variables() and _rivals(each, chosen) for each in result.front):
        notes.append("Nothing clearly beats a constant: what this formula explains may be noise.")
    elif not is_constant and chosen.r2 <= 0 and result.is_least_squares:
        notes.append("This formula fits no better than a constant.")
    if open_ones := [name for name, each in chosen.constants.items() if each.error == float("inf")]:
        notes.append(f"The data does not determine {', '.join(open_ones)}: other values fit exactly as well.")
    loose = [name for name, each in chosen.constants.items() if each.low < 0 < each.high and name not in open_ones]
    if loose and not is_constant:
        notes.append(f"Poorly determined, with 0 inside the 95% interval: {', '.join(loose)}.")
    rivals = [
        f"#{index}" for index, member in enumerate(result.front) if index != result.choice and _rivals(member, chosen)
    ]
    if rivals:
        notes.append(f"Rivals on the front fit at least as well for their size: {', '.join(rivals)}.")
    if result.proportional_noise:
        notes.append("The noise is proportional: it grows with the target, so the fit and its errors are weighted.")
    if chosen.constants and not result.is_least_squares:
        notes.append(f"The standard errors are approximate under the loss {result.loss}.")
    return notes
