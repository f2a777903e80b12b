"""`fit_formula`: the named constants of a formula that the user already has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..extension.components import Loss
from ..extension.constraints import Constraint
from ..extension.parameters import Parameter, checked_parameters
from ..extension.registry import Registry
from ..grammar.operators import CORE, Operator
from ..grammar.written.headers import with_full_names
from ..grammar.written.parser import called_names, constant_names, free_names
from ..grammar.written.shorthand import SHORTHAND
from ..io.results import Equation, FrontMember, Result
from ..model_selection.given import given_answer
from ..numeric.threads import one_thread
from ..task.noise.proportional import proportional_models
from ..task.table import TableTask
from .combinations import check_combination, features_of_a_loss
from .confirming.bridge import taken_over
from .confirming.estimates import check_intervals, with_profiles
from .confirming.quantities import with_derived
from .describing.equations import equation_of
from .describing.noise_doubts import with_doubts_about_the_noise
from .estimator import FaiGPRegressor
from .inputs.tables import Inputs, as_table, training_inputs
from .inputs.targets import columns_of
from .inputs.units import ColumnUnits, in_units
from .knowledge import with_model, with_shapes
from .models import model_of
from .plugins import make_registry
from .problems import for_loss, measured_task


def fit_formula(
    formula: str | FrontMember | FaiGPRegressor,
    X: ArrayLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    start: Mapping[str, float] | None = None,
    parameters: Sequence[Parameter] = (),
    loss: Loss | str = "mse",
    operators: Sequence[Operator | str] = (),
    plugins: Sequence[object] = (),
    scatter: str = "constant",
    X_units: ColumnUnits | None = None,
    y_units: str | Sequence[str] | None = None,
    group: str | int | None = None,
    constraints: Sequence[Constraint | str] = (),
    intervals: str = "linear",
    derive: Mapping[str, str] | None = None,
    rename: Mapping[str, str] | None = None,
) -> FaiGPRegressor:
    """Fit the constants of a formula that you already have, with no search. The result is the same on every run.

    Args:
        formula: The right-hand side, such as `"a*x/(b + x)"`. Every name that is not a column is a constant. You may
            also give a fitted model or a member of its front. Its formula is then refitted from its present constants.
        X: A table as for `FaiGPRegressor.fit`, or one column, which is `x` unless it has a name.
        y: The target, or a column for each of several outputs. Each output gets constants of its own.
        sample_weight: A weight for each row, such as 1/σ² for error bars σ.
        start: Starting values for any of the constants, by name. Good ones are found for the rest.
        parameters: A `Parameter` for any of the constants, with its start, its bounds, a fixed value, or a column of
            labels by which it has separate values.
        loss: What to minimise, by name or as a `Loss` or `Likelihood`. `"poisson"` is for counts. `"binomial"` is for
            shares, with the trials as weights and a formula for the share itself.
        operators: Functions that the formula may call, besides those that are built in or offered by a plugin.
        plugins: Modules, objects with hooks, or paths of `.py` files.
        scatter: `"constant"`, or `"proportional"` if the errors grow with the target.
        X_units: The columns' units, in order or by name, from which the constants get theirs.
        y_units: The target's unit, or a list for several outputs. It goes together with `X_units`.
        group: The column of `X`, by name or position, that labels groups of rows. The constants that differ between
            the groups are found, and fitted as the random effects of a mixed-effects model.
        constraints: Shapes that the fitted formula has to keep, such as `"increasing:dose"` or `"positive"`.
        intervals: `"linear"` for the constants' usual symmetric intervals, or `"profile"` for profile-likelihood
            intervals, which follow the fit itself and are open-ended where the data gives no limit.
        derive: Functions of the constants to list in the summary, the report and the saved model, by name, such as
            `{"half_life": "log(2)/ke"}`.
        rename: New names for the constants of a formula that is taken over, such as `{"c1": "Vmax"}`.

    Returns:
        A fitted regressor, whose `constants_` have the formula's own names. Calling `fit` on it runs a search.

    Raises:
        ValueError: If the formula cannot be read, or no constants make it finite on every row.
    """
    registry = make_registry(plugins)
    all_parameters = _with_starts(checked_parameters(parameters), start or {})
    needed_columns: tuple[str, ...] = ()
    if not isinstance(formula, str):
        formula, found_values, found_operators, needed_columns = taken_over(formula, rename)
        all_parameters = _with_found_starts(all_parameters, found_values)
        operators = (*found_operators, *operators)
    elif rename:
        raise ValueError("rename is for a formula that is taken over from a model; type your own names into this one")
    outputs = [training_inputs(as_table(X), column, sample_weight, group, all_parameters) for column in columns_of(y)]
    outputs = in_units(outputs, X_units, y_units)
    loss = registry.resolve(Loss, loss)
    knowledge = {"groups": None if group is None else "group=", "shapes": "constraints=" if constraints else None}
    knowledge["separate values"] = "by=" if outputs[0].by else None
    check_combination(features_of_a_loss(loss) | knowledge)
    formula = with_full_names(formula, outputs[0].names, constants=[each.name for each in all_parameters])
    library = _library(formula, operators, registry)
    starts = {each.name: each.start for each in all_parameters if each.start is not None and not each.fixed}
    settings: dict[str, object] = {"formula": formula, "start": starts, "loss": loss, "scatter": scatter}
    if parameters:
        settings["parameters"] = parameters
    if constraints:
        settings["constraints"] = constraints
    if intervals == "profile":
        settings["intervals"] = intervals

    def equation(inputs: Inputs) -> Equation:
        inputs = for_loss(_with_a_lone_x(inputs, formula), loss)
        task = _with_scatter(
            with_shapes(measured_task(inputs, loss, library), constraints, registry, inputs.by), scatter
        )
        _check_constants(constant_names(formula, inputs.names), needed_columns, inputs.target)
        task = with_model(task, formula, library, all_parameters, inputs.by)
        assert task.space.model
        check_intervals(intervals, task)
        answer = given_answer(task, task.space.model)
        described = equation_of(answer, task, inputs, registry, settings)
        if intervals == "profile":
            described = with_profiles(described, replace(task, noise_models=answer.noise_models).under(answer.noise))
        if derive:
            described = with_derived(described, derive)
        return with_doubts_about_the_noise(described, task, np.array(answer.front[0].known.constants))

    with one_thread():
        model = model_of(Result(tuple(map(equation, outputs))), plugins)
    model._refit = partial(
        fit_formula,
        formula,
        parameters=all_parameters,
        loss=loss,
        operators=library,
        plugins=plugins,
        scatter=scatter,
        group=group,
        constraints=constraints,
    )
    return model


def _check_constants(constants: Sequence[str], needed_columns: Sequence[str], target: str) -> None:
    """Refuse a formula that would fit the target, or a column that the table lacks, as if it were a constant."""
    if missing := [name for name in needed_columns if name in constants]:
        raise ValueError(f"the formula that is taken over reads the column {missing[0]!r}, which the table lacks")
    if target in constants:
        raise ValueError(f"the formula holds the target {target!r}: give the right-hand side alone")


def _with_a_lone_x(inputs: Inputs, formula: str) -> Inputs:
    """Call the only column `x`, if it has no name and the formula calls it that."""
    is_x = not inputs.has_names and inputs.names == ("x0",) and "x" in free_names(formula)
    return replace(inputs, names=("x",)) if is_x else inputs


def _library(formula: str, operators: Sequence[Operator | str], registry: Registry) -> tuple[Operator, ...]:
    """Gather the operators that a formula may call: the core ones, those given, and any registered one that it names.

    Functions such as tan and sinh need no operator, since the parser spells them out.
    """
    given = {**CORE, **{operator.name: operator for operator in registry.resolve_all(Operator, operators)}}
    called = set(called_names(formula)) - set(given) - (set(SHORTHAND) - set(registry.offers[Operator]))
    return *given.values(), *registry.resolve_all(Operator, sorted(called))


def _with_starts(parameters: Sequence[Parameter], start: Mapping[str, float]) -> tuple[Parameter, ...]:
    """Merge the argument `start` into the parameters."""
    if not hasattr(start, "items"):
        raise ValueError(f'start must give values by name, such as {{"a": 1.5}}, not {start!r:.40}')
    merged = {each.name: each for each in parameters}
    for name, value in start.items():
        if value is None:
            raise ValueError(f"the start of {name} must be a finite number, not None")
        parameter = merged.get(name) or Parameter(name)
        if parameter.start is not None:
            raise ValueError(f"{name} has a start both in start= and in its Parameter: give only one")
        merged[name] = replace(parameter, start=value)
    return tuple(merged.values())


def _with_found_starts(parameters: Sequence[Parameter], found: Mapping[str, float]) -> tuple[Parameter, ...]:
    """Use the values in `found`, clipped to their bounds, as starting values for the constants that have none."""
    merged = {name: Parameter(name) for name in found} | {each.name: each for each in parameters}
    for name, value in found.items():
        if (each := merged[name]).start is None:
            merged[name] = replace(each, start=min(max(value, each.lower), each.upper))
    return tuple(merged.values())


def _with_scatter(task: TableTask, kind: str) -> TableTask:
    """Limit the task to the noise models of the kind that the user has named."""
    if kind not in ("constant", "proportional"):
        raise ValueError(f"scatter must be 'constant' or 'proportional', not {kind!r}")
    if kind == "constant":
        return task
    if not (task.noise_model.is_least_squares and task.y.any()):
        raise ValueError("proportional scatter needs a least-squares loss, and a target that is not all zero")
    return replace(task, noise_models=tuple(proportional_models(task.y)))
