"""The notes that tell a reader what to know before trusting a formula."""

from __future__ import annotations

import math

from ..columns.scatter import CountScatter
from ..extension.known_models import PLAIN_CURVES, PLAIN_MODELS
from ..grammar.written.headers import folded, headers_by_short_name
from ..grammar.written.text import Writer
from ..io.results import Equation, FrontMember
from .ending import may_have_missed_a_law, notes_on_provisional_noise, notes_on_the_ending, was_cut_short
from .statistics import notes_on_lack_of_fit
from .tolerance import tolerance_note

# A note on a fit that does not describe its data at all begins with these words, by which it is recognised later.
FAILED = "The fit has failed"
RIVALRY = 3.0  # In nats. A formula whose score is within this of the chosen formula's is a close rival.
# In nats. A known curve (a textbook model such as Michaelis-Menten) is a close rival if its score is within this of the
# chosen formula's. That is more than RIVALRY, since the reader may have reasons beyond the data to prefer it.
_CURVE_RIVALRY = 5.0
# At most this many known curves are listed as rivals because their score is close to the chosen formula's.
_MOST_NEAR = 3
# A known curve with more constants than the chosen formula is not named unless its RMSE is below this fraction of the
# chosen one's. Otherwise it is just the chosen formula with a redundant parameter.
_SAME_ERROR = 0.99
# A textbook curve with fewer constants than the chosen formula is listed as a rival whatever its score, if it fits
# nearly as well. For that, its R² must exceed this fraction of the chosen formula's.
_NEARLY_AS_MUCH = 0.93
# A textbook curve that is listed for having fewer constants must also have an RMSE below this many times the chosen
# formula's.
_FAR_WORSE = 5.0
# At most this many known curves are listed as rivals because they have fewer constants than the chosen formula.
_MOST_SIMPLER = 2
# The remark on a classifier whose longest formula came from ridge regression, and not from the search.
SHRUNKEN = (
    "Many columns each say a little, and no short formula does as well as their weighted sum. "
    "Its constants are shrunk towards 0 to predict well, so do not read much into any one of them."
)


def is_close(member: FrontMember, chosen: FrontMember) -> bool:
    """Check whether the formula `member` scores better than `chosen`, or worse by less than `RIVALRY` nats."""
    return member.score < chosen.score + RIVALRY


def close_rivals(equation: Equation) -> list[FrontMember]:
    """Return those of the chosen formula's rivals that the data supports nearly as well, with the best score first."""
    return [each for each in rivals_of(equation) if each.score < equation.chosen.score + _CURVE_RIVALRY]


def is_plain(member: FrontMember) -> bool:
    return member.known_model in (*PLAIN_MODELS, *PLAIN_CURVES)


def kind_of(member: FrontMember) -> str:
    """Say what kind of named formula this is."""
    return "plain model" if member.known_model in PLAIN_MODELS else "known curve"


def rivals_of(equation: Equation) -> list[FrontMember]:
    """Return the known curves and plain models to consider beside the chosen formula, with the best score first.

    One qualifies if its score is close to the chosen formula's, unless it has more constants and fits no better. It
    also qualifies if it has fewer constants and fits nearly as well. The best plain model always does, unless the
    chosen formula is plain itself.
    """
    chosen = equation.chosen
    named = dict[str, FrontMember]()
    for member in sorted((*equation.front, *equation.rivals), key=lambda member: member.score):
        if member.known_model and member.known_model != chosen.known_model:
            named.setdefault(member.known_model, member)
    apart = [
        each
        for each in named.values()
        if len(each.constants) <= len(chosen.constants) or each.rmse < _SAME_ERROR * chosen.rmse
    ]
    near = [each for each in apart if each.score < chosen.score + _CURVE_RIVALRY][:_MOST_NEAR]
    simpler = [each for each in named.values() if len(each.constants) < len(chosen.constants)]
    simpler = [each for each in simpler if each.rmse < _FAR_WORSE * chosen.rmse]
    simpler = [each for each in simpler if each.r2 > _NEARLY_AS_MUCH * chosen.r2 > 0][:_MOST_SIMPLER]
    plain = [] if is_plain(chosen) else list(filter(is_plain, named.values()))[:1]
    return [each for each in named.values() if each in (*near, *simpler, *plain)]


def notes_on(equation: Equation) -> list[str]:
    """Return every caution on the chosen formula, its rivals and the noise. Each is a sentence or two."""
    chosen = equation.chosen
    held_out = equation.validation.notes() if equation.validation else []
    if equation.tolerance:  # Such a fit approximates the table, so the cautions on noise and evidence do not apply.
        ending = notes_on_the_ending(equation, found_nothing=False)
        return [tolerance_note(equation, equation.tolerance), *equation.failures, *ending, *held_out, *equation.remarks]
    verdict = _verdict_on_a_constant(equation)
    notes = [*equation.failures, *([verdict] if verdict and not may_have_missed_a_law(equation) else [])]
    if chosen.program.variables() and not notes and chosen.r2 <= 0 and equation.is_least_squares:
        notes.append("This formula fits no better than a constant.")
    notes += notes_on_the_ending(equation, found_nothing=verdict is not None) + held_out
    notes += _on_namesakes(equation) + notes_on_constants(chosen) + notes_on_lack_of_fit(chosen)
    rivals = [
        f"#{index}"
        for index, member in enumerate(equation.front)
        if index != equation.choice and is_close(member, chosen)
    ]
    if rivals:
        notes.append(f"Rivals on the front fit about as well for their size: {', '.join(rivals)}.")
    if named := [str(each.known_model) for each in close_rivals(equation)]:
        notes.append(f"Known curves that are close rivals: {', '.join(named)}.")
    if chosen.units:
        for name, factor in chosen.units.conversions.items():
            number = chosen.constants[name].value * factor
            notes.append(f"{name} has no dimension: with the units converted, it is the pure number {number:.6g}.")
    is_provisional = was_cut_short(equation) or bool(equation.failures)
    notes += notes_on_provisional_noise(equation) if is_provisional else _on_the_noise(equation)
    notes += notes_on_outliers(equation)
    if chosen.constants and not equation.is_least_squares and equation.noise == "constant":
        notes.append(f"The standard errors are approximate under the loss {equation.loss}.")
    return [*notes, *equation.remarks]


def _verdict_on_a_constant(equation: Equation) -> str | None:
    """Word the note for a fit that is no better than predicting one number for all rows, or else return None.

    That is so if the chosen formula is a constant and no other on the Pareto front scores better, or if it is not a
    constant but a constant scores about as well.
    """
    chosen = equation.chosen
    if chosen.program.variables():
        is_tied = any(not each.program.variables() and is_close(each, chosen) for each in equation.front)
        return "Nothing clearly beats a constant: what this formula explains may be noise." if is_tied else None
    if chosen.rmse == 0:
        return "The target is constant."
    if any(member.score < chosen.score for member in equation.front):
        return None
    return "Nothing beats a constant: no formula found explains enough of the target to justify its size."


def notes_on_constants(member: FrontMember) -> list[str]:
    """Write notes on doubtful constants.

    Those are the ones that are not identifiable, whose confidence interval is open-ended or holds 0, or that lie on a
    bound.
    """
    notes = []
    if unidentified := [name for name, each in member.constants.items() if each.error == float("inf")]:
        notes.append(f"The data does not determine {', '.join(unidentified)}: other values fit exactly as well.")
    ends = {name: (each.low, each.high) for name, each in member.constants.items() if name not in unidentified}
    if open_ended := [name for name, pair in ends.items() if any(map(math.isinf, pair))]:
        notes.append(f"The interval of {', '.join(open_ended)} is open-ended: the data sets no limit on that side.")
    loose = [name for name, each in member.constants.items() if each.low < 0 < each.high and name not in unidentified]
    if loose and member.program.variables():
        notes.append(f"Poorly determined, with 0 inside the 95% interval: {', '.join(loose)}.")
    if on_bounds := [f"{name} ({side}, {member.constants[name].value:g})" for name, side in member.on_bounds.items()]:
        notes.append(
            f"On a bound, with a one-sided interval: {', '.join(on_bounds)}. The data alone would go past that bound."
        )
    return notes


def _on_namesakes(equation: Equation) -> list[str]:
    """Warn of each constant in the user's formula or template that may have been meant as a column.

    That is a constant called `T`, say, when the table has a column `T (K)` or `t` that the formula does not read.
    """
    if not (equation.settings.get("formula") or equation.settings.get("template")):
        return []
    formula = equation.chosen.formula
    unread = {name for place, name in enumerate(formula.names) if place not in formula.columns}
    spellings = {header: header for header in unread} | headers_by_short_name(formula.names)
    return [
        f"{name} was fitted as a constant. If you meant the column, write {Writer().name(header)}."
        for name in equation.chosen.constants
        for spelling, header in sorted(spellings.items())
        if folded(name) == folded(spelling) and header in unread
    ]


def _on_the_noise(equation: Equation) -> list[str]:
    notes = []
    if isinstance(equation.scatter, CountScatter) and equation.scatter.dispersion:
        notes.append(
            f"The counts are overdispersed: their variance is about rate + {equation.scatter.dispersion:.2g}·rate², "
            "so the fit and its errors are negative binomial. Overdispersion may mean that a column is missing."
        )
    if equation.noise in ("proportional", "log-normal"):
        notes.append(
            f"The noise is {equation.noise}: it grows with the target, so the fit and its errors are weighted."
        )
    if correlation := equation.scatter.correlation:
        notes.append(f"The noise is correlated from row to row ({correlation:.2f}), and the errors allow for that.")
    return notes


def notes_on_outliers(equation: Equation) -> list[str]:
    notes = []
    if outliers := equation.outliers:
        unit = "position" if outliers[0].line is None else "line"
        listed = ", ".join(f"{unit} {each.line or each.row} ({equation.target} = {each.value:g})" for each in outliers)
        notes.append(f"Set aside as {'outliers' if outliers[1:] else 'an outlier'}: {listed}.")
    return notes
