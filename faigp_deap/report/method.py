"""Writes a paragraph for the methods section of a paper. It states only what the record of the fit shows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..grammar.intervals import ANYTHING
from ..grammar.written.flat import flat_names
from ..io.results import Equation, FrontMember, Result
from ..io.tables.wording import counted, percent
from .account import r2_text
from .bands import allows_for_rivals, has_band
from .markup import printable
from .notes import RIVALRY, SHRUNKEN, close_rivals, is_close, kind_of
from .statistics import comparison_sentence
from .tolerance import largest_error_text, shows_largest_error

PAPER = (
    "Razavi and Gamazon, “Neural-Network-Directed Genetic Programmer for Discovery of Governing Equations”, "
    "arXiv:2203.08808"
)
_MOST_NAMES = 12  # A longer list of names is cut short.
# For each noise model, the words that follow "The constants were fitted".
_LIKELIHOODS = {
    "bernoulli": "by the likelihood of the class labels, with a weak prior that keeps the constants finite",
    "binomial": "by the binomial likelihood",
    "poisson": "by the Poisson likelihood",
    "negative binomial": "by the negative binomial likelihood, since the counts were overdispersed",
    "proportional": "by least squares, allowing for noise that grows with the response",
    "log-normal": "by least squares on a logarithmic scale, allowing for log-normal noise",
}


def method_of(equation: Equation, role: str = "") -> str:
    """Write a paragraph for a paper's methods section on how the chosen formula was found.

    If the model has several outputs or is a classifier, `role` is a sentence to include on what this equation stands
    for, such as "It was one of 3 outputs".
    """
    is_searched = equation.was_searched
    origin = [*(_search(equation) if is_searched else [_given(equation)]), role, *_knowledge(equation)]
    origin.append(comparison_sentence(equation))
    return _paragraph([*origin, *_fitting(equation), *(_choice(equation) if is_searched else ()), *_quality(equation)])


def method_of_system(result: Result, place: int = 0) -> str:
    """Describe how a system of differential equations was found.

    `place` is 0 for the chosen system, and otherwise the index of a rival.
    """
    if result.system.given:
        return _method_of_given(result.choosing(place))
    first = result.equations[0]
    states = result.system.states[: len(result.system.states) // result.system.order]
    order = "Second" if result.system.order == 2 else "First"
    inputs = f", with {_listed(result.system.inputs)} as known input," * bool(result.system.inputs)
    equations = "; ".join(f"{each.target} = {each.front[place].formula}" for each in result.equations)
    return _paragraph(
        [
            f"{order}-order differential equations for {_listed(states)}{inputs}"
            f" were sought from {counted(first.rows, 'sample')} by symbolic regression with"
            f" {_program(first.settings)}.",
            _budget(first.settings, ""),
            "Each equation was searched in weak (integral) form, so that no derivative was fitted. The likeliest"
            " systems were refitted by multiple shooting, with the true states and each state's noise as unknowns, and"
            " compared by their description length.",
            f"The system {equations} is a rival, {result.gaps[place]:.1f} nats behind the one selected."
            if place
            else f"The selected system is {equations}.",
            "Standard errors come from linearising that fit. They allow for the noise in the states, and take the form"
            " of the equations as given." * bool(result.choosing(place).constants),
        ]
    )


def _method_of_given(result: Result) -> str:
    """Describe how differential equations that the user gave were fitted, and how their holes were filled."""
    given = result.given
    estimates = given.estimates
    equations = "; ".join(f"{each.target} = {text}" for each, text in zip(result.equations, given.rates))
    runs = f" from {len(given.labels):,} experiments" * (len(given.labels) > 1)
    unmeasured = [state for state in result.system.states if state not in given.measured]
    plain = "by least squares" + ", with a variance for each measured state" * bool(given.deviations)
    parts = _listed(f"{name}({', '.join(each.names)}) = {each}" for name, each, _ in estimates.chosen.parts)
    is_profiled = estimates.settings.get("intervals") == "profile"
    return _paragraph(
        [
            f"The differential equations {equations} were fitted to {counted(estimates.rows, 'reading')} of"
            f" {_listed(given.measured)}{runs} with {_program(estimates.settings)}.",
            f"No reading was taken of {_listed(unmeasured)}." * bool(unmeasured),
            "They were integrated, with their sensitivities, by the implicit Radau IIA method of order 5.",
            f"The constants were fitted {_LIKELIHOODS.get(estimates.noise, plain)}.",
            f"Symbolic regression gave {parts}, with all other constants refitted for each candidate." * bool(parts),
            _budget(estimates.settings, "") if parts else "",
            "Standard errors and bands come from linearising the solution, and take the equations as given.",
            "The intervals are profile-likelihood intervals." * is_profiled,
        ]
    )


def _paragraph(sentences: Iterable[str]) -> str:
    return printable(" ".join(filter(None, sentences)))


def _listed(names: Iterable[object]) -> str:
    """Join names as "a, b and c". A long list ends with the number of those that are left out."""
    texts = list(map(str, names))
    if len(texts) > _MOST_NAMES:
        texts[_MOST_NAMES - 1 :] = [f"{len(texts) - _MOST_NAMES + 1:,} others"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def _items(settings: Mapping[str, Any], key: str) -> list[Any]:
    """Return a setting as a list, whether the model stores a list, a single value or nothing for it."""
    value = settings.get(key) or []
    return value if isinstance(value, list) else [value]


def _program(settings: Mapping[str, Any]) -> str:
    name = " ".join(["faiGP", *map(str, _items(settings, "version"))])
    return f"{name}, which implements and extends the method of {PAPER}"


def _observations(equation: Equation) -> str:
    weighted = "weighted " * (equation.settings.get("weighted") is True)
    return counted(equation.rows + len(equation.outliers), f"{weighted}observation")


def _given(equation: Equation) -> str:
    form = f"The model {equation.target} = {equation.chosen.template} was given"
    done = "fitted to" if _was_fitted(equation) else "evaluated on"
    return f"{form} and {done} {_observations(equation)} with {_program(equation.settings)}."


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
        f"A formula for {equation.target} in terms of {_listed(columns)} was sought from {_observations(equation)} by"
        f" symbolic regression with {_program(settings)}.",
        _budget(settings, ", beside a catalogue of known curves" * has_curves),
    ]


def _budget(settings: Mapping[str, Any], besides: str) -> str:
    """Write one sentence on the search's settings, limits and operators.

    `besides` is appended to it. It is empty, or a clause such as ", beside a catalogue of known curves".
    """
    # The operator `affine` only puts a sum in brackets, which the word "arithmetic" below already covers.
    functions = [name for name in _items(settings, "operators") if name != "affine"]
    limits = [f"{each} generation{'s' * (each != 1)}" for each in _items(settings, "generations")]
    limits += [f"{each} fitted candidates" for each in _items(settings, "max_evaluations")]
    limits += [f"{each} s" for each in _items(settings, "max_time")]
    details = [f"{str(each).removesuffix('Preset').lower()} preset" for each in _items(settings, "preset")]
    details += [*(f"prior “{each}”" for each in _items(settings, "prior")), f"random seed {settings.get('seed')}"]
    details += [f"at most {' or '.join(limits)}"] * bool(limits)
    details += [f"plugin {each}" for each in _items(settings, "plugins")]
    details += ["a customised algorithm"] * bool(settings.get("algorithm") or settings.get("configure"))
    blocks = _listed(["arithmetic", "powers", *functions])
    return f"Genetic programming ({', '.join(details)}) built candidates from {blocks}{besides}."


def _knowledge(equation: Equation) -> Iterable[str]:
    """Yield a sentence for each kind of prior knowledge that the user gave."""
    settings = equation.settings
    formula = equation.chosen.formula
    if (template := settings.get("template")) and equation.was_searched:
        yield f"The form {template} was imposed, and only its unknown functions were searched for."
    if constraints := _items(settings, "constraints"):
        subject = "Candidates" if equation.was_searched else "The fit"
        yield f"{subject} had to keep the {'constraints' if constraints[1:] else 'constraint'} {_listed(constraints)}."
    if (guesses := _items(settings, "guesses")) and equation.was_searched:
        yield f"The search was given {_listed(guesses)} to start from."
    if regularizers := _items(settings, "regularizers"):
        yield f"It was regularised by {_listed(regularizers)}."
    if any(formula.units) and equation.was_searched:
        yield "The variables' units favoured formulas with few dimensional constants."
    if groups := formula.groups:
        among = f"the {len(groups.labels.known):,} levels of {formula.names[groups.labels.column]}"
        found = f"{_listed(groups.varying)} did" if groups.varying else "none did"
        yield f"Constants could vary as random effects among {among}, and {found}."
    if categories := [formula.names[each.column] for each in formula.categories]:
        yield f"The levels of {_listed(categories)} were offered as indicator variables, written in square brackets."
    yield from _parameters(equation.chosen)


def _parameters(member: FrontMember) -> Iterable[str]:
    """Yield the sentences on constants that have a value for each group of rows, were held fixed, or had bounds."""
    form = member.formula.form
    for groups in form.by if form else ():
        levels = f"each of the {len(groups.labels.known):,} levels of {member.formula.names[groups.labels.column]}"
        yield f"Separate values of {_listed(groups.varying)} were fitted for {levels}, as fixed effects."
    if member.fixed:
        yield f"The fit held {_listed(f'{name} at {member.constants[name].value:g}' for name in member.fixed)}."
    names = flat_names(form.names, form.labels).values() if form else member.constants
    bounded = {name: ends for name, ends in zip(names, member.bounds) if ends != ANYTHING}
    if bounded:
        yield f"It kept {_listed(f'{name} between {low:g} and {high:g}' for name, (low, high) in bounded.items())}."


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
        yield f"{subject} fitted {_LIKELIHOODS.get(equation.noise, plain)}."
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
    rivals = f", and at least {counted(close, 'other')} came within {RIVALRY:g} nats of it" * bool(close)
    yield f"The best formula was {reported}{rivals}."


def _quality(equation: Equation) -> Iterable[str]:
    """Yield the sentences on how well the formula fits, and on where its errors and its band come from."""
    chosen = equation.chosen
    measured = " of the probabilities" * (equation.noise == "bernoulli")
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
        is_exact = equation.is_least_squares or equation.noise in _LIKELIHOODS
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
