"""What a reader should know before trusting a equation."""

from __future__ import annotations

from ..grammar.written.headers import headers_by_short_name
from ..grammar.written.text import Writer
from ..io.results import Equation, FrontMember
from ..numeric.scatter import CountScatter
from .ending import may_have_missed_a_law, notes_on_provisional_noise, notes_on_the_ending, was_cut_short

# In nats: a formula this close to the chosen one is a rival.
RIVALRY = 3.0
# A textbook curve is named from further off, since the reader may have reasons for it that the table does not hold.
_CURVE_RIVALRY, _MOST_NEAR = 5.0, 3
# A curve with more constants that keeps this share of the error is the chosen formula in disguise, and is not named.
_SAME_ERROR = 0.99
# A curve with fewer constants is named whatever its score, if it has this share of the chosen formula's R² and less
# than this many times its error.
_NEARLY_AS_MUCH, _FAR_WORSE, _MOST_SIMPLER = 0.93, 5.0, 2
# The remark on a classifier whose longest formula came from ridge regression, and not from the search.
SHRUNKEN = (
    "Many columns each say a little, and no short formula does as well as their weighted sum. "
    "Its constants are shrunk towards 0 to predict well, so do not read much into any one of them."
)


def is_close(member: FrontMember, chosen: FrontMember) -> bool:
    """Whether the member scores better than the chosen formula, or too little worse for the data to decide."""
    return member.score < chosen.score + RIVALRY


def close_rivals(equation: Equation) -> list[FrontMember]:
    """The known curves, other than the chosen formula, that a reader should consider too, the best first."""
    chosen, named = equation.chosen, dict[str, FrontMember]()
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
    return [each for each in named.values() if each in near or each in simpler]


def notes_on(equation: Equation) -> list[str]:
    """Every caution on the chosen formula, its rivals and the noise, as a sentence each."""
    chosen = equation.chosen
    verdict = _verdict_on_a_constant(equation)
    notes = [verdict] if verdict and not may_have_missed_a_law(equation) else []
    if chosen.program.variables() and not notes and chosen.r2 <= 0 and equation.is_least_squares:
        notes.append("This formula fits no better than a constant.")
    notes += notes_on_the_ending(equation, found_nothing=verdict is not None)
    notes += _on_namesakes(equation) + notes_on_constants(chosen)
    rivals = [
        f"#{index}"
        for index, member in enumerate(equation.front)
        if index != equation.choice and is_close(member, chosen)
    ]
    if rivals:
        notes.append(f"Rivals on the front fit at least as well for their size: {', '.join(rivals)}.")
    if named := [str(each.known_model) for each in close_rivals(equation)]:
        notes.append(f"Known curves that are close rivals: {', '.join(named)}.")
    for name, factor in chosen.units.conversions.items() if chosen.units else ():
        number = chosen.constants[name].value * factor
        notes.append(f"{name} has no dimension: with the units converted, it is the pure number {number:.6g}.")
    notes += notes_on_provisional_noise(equation) if was_cut_short(equation) else _on_the_noise(equation)
    notes += _on_outliers(equation)
    if chosen.constants and not equation.is_least_squares and equation.noise == "constant":
        notes.append(f"The standard errors are approximate under the loss {equation.loss}.")
    return [*notes, *equation.remarks]


def _verdict_on_a_constant(equation: Equation) -> str | None:
    """Word the verdict that no formula is clearly better than a constant, if that is what the front shows."""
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
    """Cautions on the constants that the rows leave open or loose."""
    notes = []
    if open_ones := [name for name, each in member.constants.items() if each.error == float("inf")]:
        notes.append(f"The data does not determine {', '.join(open_ones)}: other values fit exactly as well.")
    loose = [name for name, each in member.constants.items() if each.low < 0 < each.high and name not in open_ones]
    if loose and member.program.variables():
        notes.append(f"Poorly determined, with 0 inside the 95% interval: {', '.join(loose)}.")
    return notes


def _on_namesakes(equation: Equation) -> list[str]:
    """Cautions on the user's own constants that have the short name of a column, and may have been meant as that."""
    if not (equation.settings.get("formula") or equation.settings.get("template")):
        return []
    formula = equation.chosen.formula
    unread = {name for place, name in enumerate(formula.names) if place not in formula.columns}
    return [
        f"{name} was fitted as a constant. If you meant the column, write {Writer().name(header)}."
        for name, header in headers_by_short_name(formula.names).items()
        if name in equation.chosen.constants and header in unread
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


def _on_outliers(equation: Equation) -> list[str]:
    notes = []
    if outliers := equation.outliers:
        unit = "position" if outliers[0].line is None else "line"
        listed = ", ".join(f"{unit} {each.line or each.row} ({equation.target} = {each.value:g})" for each in outliers)
        notes.append(f"Set aside as {'outliers' if outliers[1:] else 'an outlier'}: {listed}.")
    return notes
