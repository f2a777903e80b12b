"""Cautions on the fit of given equations: what it misses, and what its readings cannot determine."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Sequence

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.parser import free_names
from ...io.results import Result
from ...io.tables.wording import listed
from ...numeric.curves.refinement import has_converged
from ...numeric.dynamics.multistart import is_exact
from ...numeric.dynamics.series import serial_correlation, series_in
from ...numeric.dynamics.solution import READING, STATE
from ...task.dynamics.fits import GivenFit
from ..notes import FAILED, notes_on_constants
from ..statistics import notes_on_lack_of_fit
from .notes import BEYOND_NOISE, POOR_R2

# Residuals show a clear pattern if the correlation of neighbours is above this, and is significant.
_PLAIN_PATTERN = 0.4
_SIGNIFICANT = 3.0  # a correlation is significant if it is this many standard errors above 0
# Two solutions are different ones if some constant differs both by `_APART` standard errors and by the fraction
# `_DIFFERENT` of its value.
_APART = 3.0
_DIFFERENT = 0.01
# A constant may be a misspelt state or input if difflib rates their names at least this alike.
_ALIKE_NAMES = 0.8
_LONGEST_SYMBOL = 3  # a name of at most this many letters is a symbol, and is never taken for a misspelling
# A state that is below 0 by less than this fraction of its largest size is taken to be 0 with an error of integration.
_NEGLIGIBLE = 1e-6
_ADVICE = (
    "Check the equations, their signs and the initial values, or write a doubtful term as f(...) to have it found."
)
_NOISES = {
    "separate": "Each state has noise of its own size, so the fit and its errors are weighted.",
    "proportional": "The noise is proportional: it grows with the readings, so the fit and its errors are weighted.",
    "poisson": "The readings scatter as counts do, so they were fitted by the Poisson likelihood.",
}


def notes_on_given(result: Result, fit: GivenFit, states: Array, notes_on_search: Sequence[str]) -> list[str]:
    """Return every caution on a fit, with any failure first. `states` holds rows of the states along the solution."""
    given = result.given
    member = given.estimates.chosen
    notes = [*_on_failure(result, fit), *notes_on_search, *_on_namesakes(result), *notes_on_constants(member)]
    if given.undetermined:
        notes.append(
            f"The readings do not determine the course of {listed(given.undetermined)} either."
            " Fix a constant or an initial value, or measure another state."
        )
    notes += [*_on_other_solutions(result, fit), *notes_on_lack_of_fit(member), *_on_the_domain(result, states)]
    notes += _on_holes(result)
    if given.estimates.settings["scatter"] == "auto" and fit.noise.name in _NOISES:
        notes.append(_NOISES[fit.noise.name])
    if given.estimates.noise == "negative binomial":
        notes.append("The counts are overdispersed, so the fit and its errors are negative binomial.")
    return [*notes, *_on_the_start(result)]


def _on_failure(result: Result, fit: GivenFit) -> Iterator[str]:
    curve = fit.curve
    if is_exact(curve, fit.values):
        return
    y = fit.X[:, READING]
    for state, (name, equation) in enumerate(zip(result.system.states, result.equations)):
        # Half the mean square of the changes between neighbouring readings is at least the noise's variance.
        changes = [np.diff(y[rows]) for rows in series_in(fit.X) if fit.X[rows[0], STATE] == state and rows[1:].size]
        noise = np.mean(np.concatenate(changes) ** 2) / 2 if changes else np.inf
        if equation.chosen.r2 < POOR_R2 and equation.chosen.loss > BEYOND_NOISE * noise:
            quality = f"{listed([name])} (R² = {equation.chosen.r2:.2f})"
            yield f"{FAILED}: the equations do not follow {quality}. {_ADVICE}"
            return
    correlation = serial_correlation(fit.X, curve.residuals(fit.values))
    if correlation > max(_PLAIN_PATTERN, _SIGNIFICANT / np.sqrt(len(y))):
        yield (
            f"The equations miss a pattern in the readings: neighbouring residuals have a correlation of"
            f" {correlation:.2f}, so the errors are too small. {_ADVICE}"
        )
    elif fit.noise.name in ("constant", "separate") and len(fit.values) and not has_converged(curve, fit.values):
        yield "The fit has not converged: its error was still falling slowly. The data may not determine it all."


def _on_holes(result: Result) -> Iterator[str]:
    given = result.given
    if len(result.gaps) > 1:
        yield (
            "Other forms of the unknown function fit nearly as well, and may differ outside the range that the data"
            " covers. A trajectory from another start would help."
        )
    for name, formula, _ in given.estimates.chosen.parts:
        if unseen := [each for each in formula.names if each in result.system.states and each not in given.measured]:
            yield (
                f"{name} reads {listed(unseen)}, which was not measured. Its form therefore rests on the other"
                " equations, and another form may fit as well with other constants in those."
            )


def _on_namesakes(result: Result) -> Iterator[str]:
    """Warn of each constant whose name is nearly that of a state or an input."""
    columns = {name.casefold(): name for name in result.names if len(name) > _LONGEST_SYMBOL}
    for name in dict.fromkeys(name for text in result.given.rates for name in free_names(text)):
        alike = difflib.get_close_matches(name.casefold(), columns, 1, _ALIKE_NAMES)
        # A name such as parent0 or k_parent is made from a state's on purpose.
        is_derived = any(each in name.casefold() and each != name.casefold() for each in alike)
        if alike and name not in result.names and not is_derived:
            yield f"{name} is no state or input, so it was fitted as a constant. Did you mean {columns[alike[0]]!r}?"


def _on_other_solutions(result: Result, fit: GivenFit) -> Iterator[str]:
    constants = result.constants
    errors = np.array([constants[name].error for name in fit.model.names])
    seen = [fit.values]
    for other in fit.alike:
        differs = [np.abs(other - each) > np.maximum(_APART * errors, _DIFFERENT * np.abs(each)) for each in seen]
        # Without noise the errors are 0, so two solutions are one if the point between them is exact too.
        if all(map(np.any, differs)) and not is_exact(fit.curve, (other + fit.values) / 2):
            seen.append(other)
            changed = np.flatnonzero(~np.isclose(other, fit.values, rtol=_DIFFERENT, atol=0))
            values = ", ".join(f"{fit.model.names[index]} = {other[index]:.4g}" for index in changed)
            yield (
                f"A second solution fits as well: {values}. The readings cannot choose between the two."
                " To get it, give its values as starts."
            )


def _on_the_domain(result: Result, states: Array) -> Iterator[str]:
    """Say so if the solution relies on the integrator's taking a root or a real power of a negative number as 0."""
    if result.system.inputs or result.given.estimates.chosen.formula.varying:
        return
    points = states[np.isfinite(states).all(axis=1)]
    points = np.where(points > -_NEGLIGIBLE * np.abs(points).max(axis=0), np.abs(points), points)
    for name, rate in zip(result.system.states, result.formulas):
        if np.isnan(rate.predict(points)).any():
            yield (
                f"Along the solution, the equation of {listed([name])} takes a root or a real power of a negative"
                " number. The fit took that as 0, which max(..., 0) would say in the equation."
            )


def _on_the_start(result: Result) -> Iterator[str]:
    """Say when the initial values hold, if that is soon after a time of 0, for which they may have been meant."""
    given = result.given
    dynamics = result.system
    if dynamics.time_scale:
        yield f"Time is counted in {dynamics.time_scale}."
        return
    for (time, *_), end, initial in zip(dynamics.starts, given.ends, given.initial):
        if 0 < time < end - time and not all(map(free_names, initial)):
            yield (
                f"The initial values hold at the first time, {time:g}."
                " If they are meant for an earlier one, add a row with that time and no readings."
            )
            return
