"""`fit_formula`: the named constants of a formula that the user already has."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..extension.components import Loss
from ..extension.registry import Registry
from ..grammar.operators import CORE, Array, Operator
from ..grammar.written.formula import Formula
from ..grammar.written.headers import with_full_names
from ..grammar.written.parametric import ParametricExpression, parametric_expression
from ..grammar.written.parser import called_names, constant_names, free_names, parse
from ..grammar.written.shorthand import SHORTHAND
from ..io.results import Result
from ..numeric.conventions import conventional
from ..numeric.scatter import Scatter
from ..numeric.starts import Curve, least_squares_fits, polish
from ..numeric.uncertainty import minimise, resistant
from ..task.noise.gaussian import proportional_floors
from .estimator import FaiGPRegressor
from .inputs.tables import as_table, training_inputs
from .inputs.units import ColumnUnits, in_units
from .models import model_of, training_on
from .plugins import make_registry
from .records import make_equation
from .training import Training

_REWEIGHTINGS = 4
_TESTED_ROWS = 2000
_CLEARLY_LIKELIER = 4.0  # in nats
_PROPORTIONAL = (
    "The scatter looks proportional to the target, so the largest values have set the constants. "
    'To weight the rows for that, add --scatter proportional, or scatter="proportional" in Python.'
)


def fit_formula(
    formula: str,
    X: ArrayLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    start: Mapping[str, float] | None = None,
    loss: Loss | str = "mse",
    operators: Sequence[Operator | str] = (),
    plugins: Sequence[object] = (),
    scatter: str = "constant",
    X_units: ColumnUnits | None = None,
    y_units: str | None = None,
) -> FaiGPRegressor:
    """Fit the constants of a formula that you already have, with no search. The result is the same on every run.

    Args:
        formula: The right-hand side, such as `"a*x/(b + x)"`. Every name that is not a column is a constant.
        X: A table as for `FaiGPRegressor.fit`, or one column, which is `x` unless it has a name.
        y: The target.
        sample_weight: A weight for each row, such as 1/σ² for error bars σ.
        start: Starting values for any of the constants, by name. Good ones are found for the rest.
        loss: What to minimise, by name or as a `Loss`. `"poisson"` is for counts.
        operators: Functions that the formula may call, besides those that are built in or offered by a plugin.
        plugins: Modules, objects with hooks, or paths of `.py` files.
        scatter: `"constant"`, or `"proportional"` if the errors grow with the target.
        X_units: The columns' units, in order or by name, from which the constants get theirs.
        y_units: The target's unit. It goes together with `X_units`.

    Returns:
        A fitted regressor, whose `constants_` have the formula's own names. Calling `fit` on it runs a search.

    Raises:
        ValueError: If the formula cannot be read, or no constants make it finite on every row.
    """
    registry, inputs = make_registry(plugins), training_inputs(as_table(X), y, sample_weight)
    start = start or {}
    (inputs,) = in_units([inputs], X_units, y_units)
    training = training_on(inputs, loss, registry)
    formula = with_full_names(formula, training.names)
    written, has_names = free_names(formula), inputs.has_names
    if not has_names and training.names == ("x0",) and "x" in written:
        training = replace(training, names=("x",))
    names = constant_names(formula, training.names)
    _check_constants(names, written, training, inputs.target)
    library = _library(formula, operators, registry)
    template = parametric_expression(formula, training.names, names, library, training.box)
    given = _given(start, names)
    training = replace(training, scatter=_scatter(scatter, training))
    training, values = training.with_noise_fitted(template, _fit(training.curve(template), given, training))
    is_plain = bool(names) and training.is_least_squares and not training.scatter.grows
    remarks = training.remarks + (_PROPORTIONAL,) * (is_plain and _looks_proportional(template, values, training))
    fitted = _substituted(formula, library, training, template, values)
    member = replace(training.describe(fitted, template, values), template=" ".join(formula.split()))
    settings = {"formula": formula, "start": start, "loss": training.loss, "scatter": scatter}
    result = make_equation([member], 0, training, registry, inputs.target, has_names, settings)
    return model_of(Result((inputs.with_scales(replace(result, remarks=remarks)),)), plugins)


def _library(formula: str, operators: Sequence[Operator | str], registry: Registry) -> tuple[Operator, ...]:
    """Gather the operators that a formula may call: the core ones, those given, and any on offer that it names.

    Functions such as tan and sinh need none, since the parser spells them out.
    """
    given = {**CORE, **{operator.name: operator for operator in registry.resolve_all(Operator, operators)}}
    called = set(called_names(formula)) - set(given) - (set(SHORTHAND) - set(registry.offers[Operator]))
    return *given.values(), *registry.resolve_all(Operator, sorted(called))


def _guards_zero(formula: str) -> bool:
    return "log0" in called_names(formula)


def _check_constants(names: Sequence[str], written: Sequence[str], training: Training, target: str) -> None:
    columns = ", ".join(map(repr, training.names[:20]))
    if len(names) > 1 and set(written) <= {*names, "pi"} - set(training.names):
        raise ValueError(f"the formula reads no column, so all its names would be constants; the columns are {columns}")
    if target in names:
        raise ValueError(f"the formula holds the target {target!r}: give the right-hand side alone")
    if len(names) > len(training.y):
        raise ValueError(f"{len(training.y)} rows cannot determine {len(names)} constants")
    if names and training.ignores_scale:
        raise ValueError(f"the loss {training.loss.name} ignores a formula's scale, so it cannot set the constants")


def _given(start: Mapping[str, float], names: tuple[str, ...]) -> dict[int, float]:
    if not hasattr(start, "items"):
        raise ValueError(f'start must give values by name, such as {{"a": 1.5}}, not {start!r:.40}')
    for name, value in start.items():
        if name not in names:
            raise ValueError(f"{name!r} has a start but is not among the constants: {', '.join(names) or 'none'}")
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise ValueError(f"the start of {name} must be a finite number, not {value!r}")
    return {names.index(name): float(value) for name, value in start.items()}


def _fit(curve: Curve, given: Mapping[int, float], training: Training) -> Array:
    with np.errstate(all="ignore"):
        if curve.template.constants:
            fits = least_squares_fits(curve, given)
        else:
            fits = [np.empty(0)] if curve.errors(np.empty(0)) < np.inf else []
        if not fits:
            tried = "at its starting values" if given else "whatever its constants"
            raise ValueError(f"the formula is not finite on every row, {tried}: look for log(0), 1/0 or an overflow")
        if not curve.template.constants:
            return fits[0]
        if training.is_least_squares:
            return conventional(*_reweighted(curve, fits[0], training), given)
        if len(given) == len(fits[0]):
            fits.append(np.array([given[index] for index in range(len(given))]))
        fits = [fit for fit in fits if curve.errors(fit) < np.inf]
        starts, rows = [*fits, *(resistant(curve, fit) for fit in fits)], replace(curve, weights=training.weights)
        best = minimise(rows, starts, training.loss.function)
        return conventional(curve, best, given)


def _scatter(kind: str, training: Training) -> Scatter:
    if kind not in ("constant", "proportional"):
        raise ValueError(f"scatter must be 'constant' or 'proportional', not {kind!r}")
    if kind == "proportional" and not (training.is_least_squares and training.y.any()):
        raise ValueError("proportional scatter needs a least-squares loss, and a target that is not all zero")
    return Scatter(kind, proportional_floors(training.y)[-1]) if kind == "proportional" else training.scatter


def _reweighted(curve: Curve, fit: Array, training: Training) -> tuple[Curve, Array]:
    """Refit with weights from the formula's own values, since those from the target favour rows that are low."""
    for _ in range(_REWEIGHTINGS * training.scatter.grows):
        curve = training.curve(curve.template, len(curve.y), fit)
        fit = polish(curve, fit)
    return curve, fit


@np.errstate(all="ignore")
def _looks_proportional(template: ParametricExpression, fit: Array, training: Training) -> bool:
    """Whether the formula is clearly likelier when it is refitted under proportional scatter."""
    plain = training.curve(template, _TESTED_ROWS)
    if not (plain.y.any() and plain.errors(fit) > plain.tied(0)):
        return False
    scatter = _scatter("proportional", training)
    curve = replace(training, scatter=scatter).curve(template, _TESTED_ROWS)
    gaps = scatter.gap(curve.y, template.values(curve.X, polish(curve, fit)))
    ratio = np.log(plain.errors(fit) / (plain.weights @ gaps**2)) - 2 * np.log(scatter.size(curve.y)).mean()
    return bool(len(gaps) / 2 * ratio > _CLEARLY_LIKELIER)


def _substituted(
    text: str, library: Sequence[Operator], training: Training, template: ParametricExpression, values: Array
) -> Formula:
    """Put the fitted constants into the formula, and check that it predicts what was fitted."""
    fitted = template.values(training.X, values)
    # x^n acts on |x|, and would regain the sign of x if n came out as exactly an odd number.
    for trial in (values, np.nextafter(values, np.inf)):
        try:
            program = parse(text, training.names, library, dict(zip(template.constants, trial.tolist())))
        except ValueError as error:
            raise ValueError(f"the fit ran away, and {error}; give starting values or a simpler formula") from None
        formula = Formula(program, training.names, training.box, _guards_zero(text))
        if np.allclose(formula.predict(training.X), fitted, rtol=1e-6, atol=1e-6 * np.abs(training.y).max()):
            return formula
    raise ValueError("the fit ran away to constants that overflow; give starting values or a simpler formula")
