"""Writes a paragraph on a system of differential equations for the methods section of a paper."""

from __future__ import annotations

from ...io.results import Result
from ...io.tables.wording import counted
from ..method_phrases import LIKELIHOODS, in_words, paragraph_of, search_sentence, software


def method_of_system(result: Result, place: int = 0) -> str:
    """Describe how a system of differential equations was found.

    `place` is 0 for the chosen system, and otherwise the index of a rival.
    """
    if result.system.given:
        return _method_of_given(result.choosing(place))
    first = result.equations[0]
    states = result.system.states[: len(result.system.states) // result.system.order]
    order = "Second" if result.system.order == 2 else "First"
    inputs = f", with {in_words(result.system.inputs)} as known input," if result.system.inputs else ""
    equations = "; ".join(f"{each.target} = {each.front[place].formula}" for each in result.equations)
    errors = (
        "Standard errors come from linearising that fit. They allow for the noise in the states, and take the form of"
        " the equations as given."
    )
    return paragraph_of(
        [
            f"{order}-order differential equations for {in_words(states)}{inputs}"
            f" were sought from {counted(first.rows, 'sample')} by symbolic regression with"
            f" {software(first.settings)}.",
            search_sentence(first.settings, ""),
            "Each equation was searched in weak (integral) form, so that no derivative was fitted. The likeliest"
            " systems were refitted by multiple shooting, with the true states and each state's noise as unknowns, and"
            " compared by their description length.",
            f"The system {equations} is a rival, {result.gaps[place]:.1f} nats behind the one selected."
            if place
            else f"The selected system is {equations}.",
            errors if result.choosing(place).constants else "",
        ]
    )


def _method_of_given(result: Result) -> str:
    """Describe how differential equations that the user gave were fitted, and how their holes were filled."""
    given = result.given
    estimates = given.estimates
    equations = "; ".join(f"{each.target} = {text}" for each, text in zip(result.equations, given.rates))
    runs = f" from {len(given.labels):,} experiments" if len(given.labels) > 1 else ""
    unmeasured = [state for state in result.system.states if state not in given.measured]
    plain = "by least squares" + (", with a variance for each measured state" if given.deviations else "")
    parts = in_words(f"{name}({', '.join(each.names)}) = {each}" for name, each, _ in estimates.chosen.parts)
    is_profiled = estimates.settings.get("intervals") == "profile"
    return paragraph_of(
        [
            f"The differential equations {equations} were fitted to {counted(estimates.rows, 'reading')} of"
            f" {in_words(given.measured)}{runs} with {software(estimates.settings)}.",
            f"No reading was taken of {in_words(unmeasured)}." if unmeasured else "",
            "They were integrated, with their sensitivities, by the implicit Radau IIA method of order 5.",
            f"The constants were fitted {LIKELIHOODS.get(estimates.noise, plain)}.",
            f"Symbolic regression gave {parts}, with all other constants refitted for each candidate." if parts else "",
            search_sentence(estimates.settings, "") if parts else "",
            "Standard errors and bands come from linearising the solution, and take the equations as given.",
            "The intervals are profile-likelihood intervals." if is_profiled else "",
        ]
    )
