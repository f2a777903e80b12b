"""Writes a paragraph for the methods section of a paper. It states only what the record of the fit shows."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..grammar.intervals import ANYTHING
from ..grammar.written.flat import flat_names
from ..io.results import Equation, FrontMember
from ..io.tables.wording import counted, percent
from .account import r2_text
from .bands import allows_for_rivals, has_band
from .method_phrases import LIKELIHOODS, in_words, items_of, paragraph_of, search_sentence, software
from .notes import RIVALRY, SHRUNKEN, close_rivals, is_close, kind_of
from .statistics import comparison_sentence
from .tolerance import largest_error_text, shows_largest_error


def method_of(equation: Equation, role: str = "") -> str:
    """Write a paragraph for a paper's methods section on how the chosen formula was found.

    If the model has several outputs or is a classifier, `role` is a sentence to include on what this equation stands
    for, such as "It was one of 3 outputs".
    """
    is_searched = equation.was_searched
    origin = [*(_search(equation) if is_searched else [_given(equation)]), role, *_knowledge(equation)]
    origin.append(comparison_sentence(equation))
    return paragraph_of(
        [*origin, *_fitting(equation), *(_choice(equation) if is_searched else ()), *_quality(equation)]
    )


def _observations(equation: Equation) -> str:
    weighted = "weighted " if equation.settings.get("weighted") is True else ""
    return counted(equation.rows + len(equation.outliers), f"{weighted}observation")


def _given(equation: Equation) -> str:
    form = f"The model {equation.target} = {equation.chosen.template} was given"
    done = "fitted to" if _was_fitted(equation) else "evaluated on"
    return f"{form} and {done} {_observations(equation)} with {software(equation.settings)}."


def _was_fitted(equation: Equation) -> bool:
    is_given = "formula" in equation.settings or bool(equation.settings.get("template"))
    return equation.was_searched or (is_given and bool(equation.chosen.constants))


def _search(equation: Equation) -> list[str]:
    groups = equation.chosen.formula.groups
    settings = equation.settings
    names = equation.chosen.formula.table_names
    columns = [name for column, name in enumerate(names) if not (groups and column == groups.labels.column)]
    has_curves = any(each.known_model for each in (*equation.front, *equation.rivals))
    return [
        f"A formula for {equation.target} in terms of {in_words(columns)} was sought from {_observations(equation)} by"
        f" symbolic regression with {software(settings)}.",
        search_sentence(settings, ", beside a catalogue of known curves" if has_curves else ""),
    ]


def _knowledge(equation: Equation) -> Iterable[str]:
    """Yield a sentence for each kind of prior knowledge that the user gave."""
    settings = equation.settings
    formula = equation.chosen.formula
    if (template := settings.get("template")) and equation.was_searched:
        yield f"The form {template} was imposed, and only its unknown functions were searched for."
    if constraints := items_of(settings, "constraints"):
        subject = "Candidates" if equation.was_searched else "The fit"
        yield f"{subject} had to keep the {'constraints' if constraints[1:] else 'constraint'} {in_words(constraints)}."
    if (guesses := items_of(settings, "guesses")) and equation.was_searched:
        yield f"The search was given {in_words(guesses)} to start from."
    if regularizers := items_of(settings, "regularizers"):
        yield f"It was regularised by {in_words(regularizers)}."
    if any(formula.units) and equation.was_searched:
        yield "The variables' units favoured formulas with few dimensional constants."
    if groups := formula.groups:
        among = f"the {len(groups.labels.known):,} levels of {formula.names[groups.labels.column]}"
        found = f"{in_words(groups.varying)} did" if groups.varying else "none did"
        yield f"Constants could vary as random effects among {among}, and {found}."
    if categories := [formula.names[each.column] for each in formula.categories]:
        yield f"The levels of {in_words(categories)} were offered as indicator variables, written in square brackets."
    yield from _parameters(equation.chosen)


def _parameters(member: FrontMember) -> Iterable[str]:
    """Yield the sentences on constants that have a value for each group of rows, were held fixed, or had bounds."""
    form = member.formula.form
    if form:
        for groups in form.by:
            levels = f"each of the {len(groups.labels.known):,} levels of {member.formula.names[groups.labels.column]}"
            yield f"Separate values of {in_words(groups.varying)} were fitted for {levels}, as fixed effects."
    if member.fixed:
        yield f"The fit held {in_words(f'{name} at {member.constants[name].value:g}' for name in member.fixed)}."
    names = flat_names(form.names, form.labels).values() if form else member.constants
    bounded = {name: ends for name, ends in zip(names, member.bounds) if ends != ANYTHING}
    if bounded:
        yield f"It kept {in_words(f'{name} between {low:g} and {high:g}' for name, (low, high) in bounded.items())}."


def _fitting(equation: Equation) -> Iterable[str]:
    """Yield the sentences on how the constants were fitted: the loss, the noise model and the outliers."""
    if equation.tolerance:
        yield (
            "Candidates were fitted by least squares on their relative errors. The best were refitted to minimise the"
            f" largest relative error, and the shortest within {percent(equation.tolerance)} was sought."
        )
    elif _was_fitted(equation):
        plain = "by least squares" if equation.loss in ("mse", "rmse") else f"by the loss “{equation.loss}”"
        if equation.is_least_squares and equation.chosen.formula.groups:
            plain = "by their Gaussian marginal likelihood"
        if equation.noise == "likelihood":
            plain = f"by the likelihood “{equation.loss}”"
        subject = "Candidates were" if equation.was_searched else "Its constants were"
        yield f"{subject} fitted {LIKELIHOODS.get(equation.noise, plain)}."
    if correlation := equation.scatter.correlation:
        yield f"Successive residuals were correlated ({correlation:.2f}), which was modelled as AR(1) noise."
    if outliers := len(equation.outliers):
        yield f"The fit set aside {counted(outliers, 'observation')} as {'outliers' if outliers > 1 else 'an outlier'}."
    for name, scale in equation.chosen.formula.timed(equation.target):
        yield f"The variable {name} is in {scale}."


def _choice(equation: Equation) -> Iterable[str]:
    """Yield the sentences on how the reported formula was chosen among the candidates."""
    chosen = equation.chosen
    others = [each for each in (*equation.front, *close_rivals(equation)) if each is not equation.chosen]
    curve = f" (the {kind_of(chosen)} “{chosen.known_model}”)" if chosen.known_model else ""
    reported = f"{equation.target} = {chosen.formula}{curve}"
    gap = max([0, *(chosen.score - each.score for each in others)])
    if equation.settings.get("tidy") is False or not math.isfinite(chosen.score):
        yield f"The formula reported is {reported}."
        return
    yield (
        "Formulas were scored by a description length, which weighs misfit against complexity, and constants that"
        " clearly matched a simple number were fixed at it."
    )
    if SHRUNKEN in equation.remarks and chosen is equation.front[-1] and not chosen.known_model:
        yield f"A ridge logistic regression, whose constants are shrunk towards 0, was preferred to them: {reported}."
        return
    if gap > 0:
        yield f"The formula reported, {reported}, scored {gap:.1f} nats worse than the best."
        return
    close = len({id(each) for each in others if is_close(each, chosen)})
    rivals = f", and at least {counted(close, 'other')} came within {RIVALRY:g} nats of it" if close else ""
    yield f"The best formula was {reported}{rivals}."


def _quality(equation: Equation) -> Iterable[str]:
    """Yield the sentences on how well the formula fits, and on where its errors and its band come from."""
    chosen = equation.chosen
    measured = " of the probabilities" if equation.noise == "bernoulli" else ""
    yield f"On the observations that were used, R²{measured} was {r2_text(chosen.r2)} and the RMSE {chosen.rmse:.4g}."
    if shows_largest_error(equation):
        yield f"The largest relative error was {largest_error_text(chosen)}."
    if validation := equation.validation:
        yield (
            f"When the whole {'search' if equation.was_searched else 'fit'} was repeated in {validation.folds}-fold"
            f" cross-validation, the RMSE was {validation.rmse:.4g}, and that of a linear model"
            f" {validation.linear_rmse:.4g}."
        )
    if chosen.constants:
        is_exact = equation.is_least_squares or equation.noise in LIKELIHOODS
        source = "come from linearising the fit" if is_exact else "are approximate under that loss"
        if equation.noise == "likelihood":
            source = "come from the curvature of the likelihood"
        yield f"Standard errors {source}, and take the form of the formula as given."
    if equation.settings.get("intervals") == "profile":
        yield "The constants' intervals are profile-likelihood intervals."
    if allows_for_rivals(equation):
        yield "The 95% band averages delta-method intervals over this formula and its competitors, by their scores."
    elif has_band(equation) and chosen.constants:
        yield "The 95% band comes from the delta method."
