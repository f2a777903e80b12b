"""Words the notes on a search that stopped early, which cannot conclude that the data follows no formula."""

from __future__ import annotations

from ..columns.scatter import CountScatter
from ..io.results import Equation
from ..search.ending import StopReason

# For each way in which a search is cut short: what ended it, and what the user can do about that.
_CAUSES: dict[str, tuple[str, str]] = {
    StopReason.TIME: ("The time limit ended the search", "Allow more with --max-time or max_time."),
    StopReason.EVALUATIONS: (
        "The limit on evaluations ended the search",
        "Allow more with --max-evaluations or max_evaluations.",
    ),
    StopReason.INTERRUPTED: ("The search was interrupted", "This is the best one so far."),
    StopReason.CALLBACK: ("The callback ended the search", "This is the best one so far."),
}
_OUT_OF_GENERATIONS = "The limit on generations ended the search", "Allow more with --generations or generations."


def was_cut_short(equation: Equation) -> bool:
    """Tell whether the clock, the limit on evaluations, an interrupt or the callback ended the search."""
    return equation.search is not None and equation.search.stop_reason in _CAUSES


def may_have_missed_a_law(equation: Equation) -> bool:
    """Tell whether the search stopped too early to conclude that nothing beats a constant.

    That is also so if it ran all its generations, but the residuals were not shown to be mere noise.
    """
    search = equation.search
    if search and search.stop_reason == StopReason.GENERATIONS:
        return not search.leaves_only_noise
    return was_cut_short(equation)


def notes_on_the_ending(equation: Equation, found_nothing: bool) -> list[str]:
    """Word the note that says what stopped the search early. The list is empty if the search ran its course.

    `found_nothing` says that no formula was clearly better than a constant. The note then says that this proves nothing
    about the data. In that case, using up the generations counts as stopping early too, unless the residuals were shown
    to be mere noise.
    """
    if equation.search is None or not (was_cut_short(equation) or (found_nothing and may_have_missed_a_law(equation))):
        return []
    cause, advice = _CAUSES.get(equation.search.stop_reason, _OUT_OF_GENERATIONS)
    if found_nothing:
        return [f"{cause} before it had found a good formula, which says nothing about the data. {advice}"]
    return [f"{cause}, so a better formula may exist. {advice}"]


def notes_on_provisional_noise(equation: Equation) -> list[str]:
    """Word the note on the noise model of a fit that was cut short or has failed.

    Residuals that grow with the target, are overdispersed or are correlated may then come from a wrong formula and not
    from the noise, and the note says so. If they do none of these, the list is empty.
    """
    scatter = equation.scatter
    traits = []
    if equation.noise in ("proportional", "log-normal"):
        traits.append("grow with the target")
    if isinstance(scatter, CountScatter) and scatter.dispersion:
        traits.append("vary more than Poisson counts do")
    if scatter.correlation:
        traits.append(f"follow each other from row to row ({scatter.correlation:.2f})")
    if not traits:
        return []
    reason = "The search did not finish" if was_cut_short(equation) else "The formula is in doubt"
    return [
        f"This formula's residuals {' and '.join(traits)}, and the fit and its errors allow for that. "
        f"{reason}, so the cause may be what the formula lacks, and not the noise."
    ]
