"""From validated arrays and a preset to the task that a search is given."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from ..builtin.known_models import KNOWN_MODELS
from ..builtin.losses import LOSSES
from ..builtin.priors import field_of
from ..builtin.regularizers import with_length_limit
from ..columns.categories import Category
from ..columns.labels import Labels
from ..columns.units import TableUnits
from ..extension.components import Loss, Regularizer
from ..extension.known_models import KnownModel
from ..extension.likelihoods import Likelihood
from ..extension.probing import prior_weights
from ..extension.registry import Registry
from ..grammar.generation import variable_label
from ..grammar.intervals import Interval, box_of
from ..grammar.operators import Array, Operator
from ..grammar.origins import Origin, ranges_with_centred, with_centred_columns
from ..grammar.program import Program
from ..grammar.written.headers import headers_by_short_name
from ..model_selection.known_curves import available_curves
from ..prior.field.expectations import Expectations, Field, expect, lacking_operators
from ..prior.labels import inner_label
from ..task.noise.base import NoiseModelFactory
from ..task.noise.objective import check_loss
from ..task.space.columns import linear_relations, round_origins
from ..task.space.dimensions import Dimensions
from ..task.space.limits import Limits, checked_bans, checked_guess
from ..task.space.regularization import Regularization
from ..task.space.search_space import SearchSpace
from ..task.table import TableTask
from .combinations import check_combination, features_of, features_of_a_loss
from .inputs.rows import NamedRows
from .inputs.tables import Inputs
from .knowledge import with_shapes, with_template
from .presets import DefaultPreset, require_count
from .repeats import as_counted, shuffled

# The squared errors of a larger target would reach the loss that marks a formula as invalid.
_LARGEST_VALUE = 1e70
_PRIOR_ROWS = 2_000


def for_loss(inputs: Inputs, loss: Loss) -> Inputs:
    """Prepare the rows for a loss under which a weight of 2 means two observations, such as the Poisson loss.

    The rows are sorted. If all targets and weights are whole numbers, a row of weight 3 becomes three rows. For any
    other kind of loss, the inputs are returned unchanged.
    """
    return as_counted(inputs) if loss.has_absolute_weights else inputs


def _columns_of_the_loss(loss: Loss, names: Sequence[str], group: int | None) -> tuple[int, ...]:
    """Find the positions of the columns that a loss reads. It may name a header such as "n (trials)" by "n"."""
    places = []
    for name in loss.columns:
        header = name if name in names else headers_by_short_name(names).get(name)
        if header is None:
            raise ValueError(f"the loss {loss.name!r} reads the column {name!r}, which the table does not have")
        if names.index(header) == group:
            raise ValueError(f"the loss {loss.name!r} cannot read {name!r}, which holds the groups' labels")
        places.append(names.index(header))
    return tuple(places)


def _reserved(group: int | None, read: Sequence[int], categories: Sequence[Category]) -> list[int | None]:
    """List the columns that are no variables of a search. `read` has those that the loss reads."""
    unsearched = (each.indicators if each.column in read else each.unsearched for each in categories)
    return [group, *read, *(column for columns in unsearched for column in columns)]


def _searched_columns(box: Sequence[Interval], reserved: Sequence[int | None]) -> tuple[int, ...]:
    return tuple(index for index, (low, high) in enumerate(box) if low < high and index not in reserved)


def measured_task(
    inputs: Inputs, loss: Loss, operators: Sequence[Operator] = (), noise_models: Sequence[NoiseModelFactory] = ()
) -> TableTask:
    """Make a task from the rows with a positive weight, without shuffling them or merging duplicates.

    Such a task is used to fit a user's own formula, and to compute standard errors. If `noise_models` is empty, the
    task gets the default noise models for the loss.
    """
    rows = slice(None) if inputs.weights.all() else inputs.weights > 0
    X = inputs.X[rows]
    y = inputs.y[rows]
    weights = inputs.weights[rows]
    weights = weights if loss.has_absolute_weights else weights / weights.mean()
    box = box_of(X)
    read = _columns_of_the_loss(loss, inputs.names, inputs.group)
    columns = _searched_columns(box, _reserved(inputs.group, read, inputs.categories))
    space = SearchSpace(
        tuple(operators),
        inputs.names,
        box,
        columns,
        group=inputs.group,
        loss_columns=read,
        categories=inputs.categories,
    )
    covariates = space.covariates_in(X)
    if not noise_models:
        return TableTask.of(X, y, weights, space, loss, covariates=covariates)
    # A loss that takes the formula needs the rows' X and y, which it gets as the covariates. They can be passed as they
    # are, since a task with given noise models only scores formulas and runs no search.
    if loss.takes_formula:
        covariates = np.column_stack([X, y])
    return TableTask(X, y, weights, space, loss, tuple(noise_models), covariates=covariates)


def make_task(
    X: Array,
    y: Array,
    weights: Array,
    names: Sequence[str],
    preset: DefaultPreset,
    registry: Registry,
    seed: int,
    with_origins: bool = True,
    units: TableUnits | None = None,
    group: int | None = None,
    by: Mapping[str, Labels] | None = None,
    categories: tuple[Category, ...] = (),
) -> TableTask:
    """Build the task of a search: resolve the preset's components, ask the prior, and lay out the search space.

    The prior is a set of weights, predicted from the table, on what the law is likely to contain.
    """
    if max(y.max(), -y.min()) > _LARGEST_VALUE:
        raise ValueError(f"the target holds a value beyond ±{_LARGEST_VALUE:g}: change its unit")
    operators = registry.resolve_all(Operator, preset.operators)
    prior = preset._steering_prior(registry)
    loss = registry.resolve(Loss, preset.loss)
    regularizers = registry.resolve_all(Regularizer, preset.regularizers)
    regularizers = with_length_limit(regularizers, preset.length_limit)
    # Duplicate rows are merged into one weighted row only under a built-in loss. A user's loss might ignore the
    # weights, or might take a sum where the built-in losses take a mean.
    rows = shuffled(NamedRows(X, y, weights, tuple(names)), seed, loss in LOSSES, not loss.has_absolute_weights)
    X = rows.X
    y = rows.y
    weights = rows.weights if preset.tolerance is None else _relative_weights(y)
    field = field_of(prior, operators)
    knowledge = {"groups": None if group is None else "group=", "a field's prior": "prior=" if field else None}
    check_combination(features_of(preset) | features_of_a_loss(loss) | knowledge)
    if loss.takes_formula and "errors" in np.atleast_1d(np.array(preset.objectives, dtype=object)).tolist():
        raise ValueError(f"the loss {loss.name!r} takes the formula, so there are no rows' errors to be objectives")
    if not (loss.takes_formula or isinstance(loss, Likelihood)):  # those are checked with their noise models
        check_loss(loss, y[:_PRIOR_ROWS], weights[:_PRIOR_ROWS])
    box = box_of(X)
    read = _columns_of_the_loss(loss, names, group)
    reserved = _reserved(group, read, categories)
    columns = _searched_columns(box, reserved)
    origins = _origins(box, units) if with_origins and preset._has_origins and preset.template is None else ()
    origins = tuple(each for each in origins if each.column not in read and not loss.takes_formula)
    limits = Limits(
        preset.max_size, checked_bans(preset.bans, operators), preset.max_exponent, ranges_with_centred(box, origins)
    )
    guesses = [preset.guesses] if isinstance(preset.guesses, str | Program) else preset.guesses
    shown = X[:_PRIOR_ROWS] * np.array([column not in reserved for column in range(len(names))]), y[:_PRIOR_ROWS]
    weighed = prior_weights(prior, *shown, [operator.name for operator in operators])
    for centred, origin in enumerate(origins, len(names)):
        labels = ((label(origin.column), label(centred)) for label in (variable_label, inner_label))
        weighed |= {new: weighed[old] for old, new in labels if old in weighed}
    binding = tuple(each for each in regularizers if each.function not in preset._steering_only)
    space = SearchSpace(
        operators,
        (*names, *(f"{names[column]} - {value:.15g}" for column, value in origins)),
        ranges_with_centred(box, origins),
        columns,
        limits,
        weighed,
        Regularization(regularizers, binding, origins),
        tuple(checked_guess(guess, names, operators, limits) for guess in guesses),
        preset._protected_log,
        _known_models(preset.known_models, registry, operators),
        origins,
        linear_relations(X, columns),
        units=units and Dimensions(units, origins, operators),
        group=group,
        loss_columns=read,
        tolerance=preset.tolerance,
        categories=categories,
        expectations=field and _expectations(field, *shown, operators),
    )
    for guess in space.guesses:
        space.refuse_reserved(guess.variables())
    table = with_centred_columns(X, origins), y, weights
    # With a tolerance every row counts in full, so no row is set aside and no noise model changes its weight.
    freedoms = (preset.proportional_noise, preset.outliers) if preset.tolerance is None else (False, False)
    plain = TableTask.of(*table, space, loss, *freedoms, space.covariates_in(X))
    shaped = with_shapes(plain, preset.constraints, registry, by)
    return with_template(shaped, preset.template, registry, preset.parameters, by)


def _expectations(field: Field, X: Array, y: Array, operators: Sequence[Operator]) -> Expectations:
    """Ask a field's prior for its formulas, and warn if some are left out for want of operators."""
    if lacking := sorted(set[str]().union(*lacking_operators(field.grammar, operators))):
        warnings.warn(
            f"the formulas of the prior {field.name} that need {', '.join(lacking)} are left out, "
            "since the search does not have those operators",
            stacklevel=2,
        )
    return expect(field, X, y, operators)[0]


def _relative_weights(y: Array) -> Array:
    """Give the weights under which residuals are relative errors."""
    if np.abs(y).min() < 1 / _LARGEST_VALUE:
        raise ValueError("a tolerance is relative to the target, which is 0 in some rows: leave those rows out")
    return y**-2.0


def _origins(box: Sequence[Interval], units: TableUnits | None) -> tuple[Origin, ...]:
    """Choose the columns that the search may also use in a shifted form, x - origin, and return their origins.

    A column whose values are far from zero gets a round number within its range, such as 2000 for years. A temperature
    in °C gets absolute zero.
    """
    zeros = {column: unit.zero for column, unit in enumerate(units.columns if units else ()) if unit.zero}
    return tuple(map(Origin._make, sorted((dict(round_origins(box)) | zeros).items())))


def _known_models(
    wanted: Sequence[KnownModel | str], registry: Registry, operators: tuple[Operator, ...]
) -> tuple[KnownModel, ...]:
    """Look up the textbook curves. Raise a ValueError if a user's own curve needs an operator that the search lacks."""
    models = registry.resolve_all(KnownModel, wanted)
    for model in models:
        if model not in KNOWN_MODELS and not available_curves((model,), operators):
            raise ValueError(f"the known model {model.name!r} needs operators that the search does not have")
    return models


def draw_seed(random_state: int | np.random.RandomState | np.random.Generator | None) -> int:
    """Turn a `random_state` into a seed. With None it comes from the system, not from the global generators."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    require_count("random_state", random_state, least=0)
    return int(random_state)
