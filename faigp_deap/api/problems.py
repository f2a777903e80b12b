"""From validated arrays and a preset to the task that a search is given."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..builtin.known_models import KNOWN_MODELS
from ..builtin.losses import LOSSES
from ..builtin.priors import resolve_prior
from ..builtin.regularizers import with_length_limit
from ..columns.units import TableUnits
from ..extension.components import Loss, Regularizer
from ..extension.known_models import KnownModel
from ..extension.probing import prior_weights
from ..extension.registry import Registry
from ..grammar.generation import variable_label
from ..grammar.intervals import Interval, box_of
from ..grammar.operators import Array, Operator
from ..grammar.origins import Origin, ranges_with_centred, with_centred_columns
from ..grammar.program import Program
from ..model_selection.known_curves import available_curves
from ..prior.labels import inner_label
from ..task.generalised import GeneralisedTask
from ..task.noise.objective import check_loss
from ..task.space.columns import linear_relations, round_origins
from ..task.space.dimensions import Dimensions
from ..task.space.limits import Limits, checked_bans, checked_guess
from ..task.space.regularization import Regularization
from ..task.space.search_space import SearchSpace
from ..task.table import RegressionTask
from .knowledge import informed
from .presets import DefaultPreset, require_count

_LARGEST_VALUE = 1e140  # squares of larger ones overflow
_SORTED_ROWS = 20_000
_PRIOR_ROWS = 2_000


def _shuffled(X: Array, y: Array, weights: Array, seed: int, merging: bool) -> tuple[Array, Array, Array]:
    """Drop the rows with no weight, and shuffle the rest.

    With `merging`, a table of moderate size is first sorted and its repeated rows become one of more weight, so that
    neither their order nor the way that repeats are given changes the result.
    """
    rows = np.flatnonzero(weights > 0)
    weights = weights[rows]
    if merging and len(rows) <= _SORTED_ROWS:
        _, first, groups = np.unique(
            np.column_stack([X[rows], y[rows]]), axis=0, return_index=True, return_inverse=True
        )
        rows, weights = rows[first], np.bincount(groups.ravel(), weights).astype(float)
    order = np.random.default_rng(seed).permutation(len(rows))
    return X[rows[order]], y[rows[order]], weights[order] / weights.mean()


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
) -> RegressionTask:
    """Build the task of a search: resolve the preset's components, ask the prior, and lay out the search space."""
    if np.abs(y).max() > _LARGEST_VALUE:
        raise ValueError(f"the target holds a value beyond ±{_LARGEST_VALUE:g}: change its unit")
    operators = registry.resolve_all(Operator, preset.operators)
    prior = resolve_prior(registry, preset.prior)
    loss, regularizers = registry.resolve(Loss, preset.loss), registry.resolve_all(Regularizer, preset.regularizers)
    regularizers = with_length_limit(regularizers, preset.length_limit)
    # Another loss may ignore its weights, or sum where these average.
    X, y, weights = _shuffled(X, y, weights, seed, merging=loss in LOSSES)
    check_loss(loss, y[:_PRIOR_ROWS], weights[:_PRIOR_ROWS])
    box = box_of(X)
    columns = tuple(index for index, (low, high) in enumerate(box) if low < high and index != group)
    origins = _origins(box, units) if with_origins and preset._has_origins and preset.template is None else ()
    limits = Limits(
        preset.max_size, checked_bans(preset.bans, operators), preset.max_exponent, ranges_with_centred(box, origins)
    )
    guesses = [preset.guesses] if isinstance(preset.guesses, str | Program) else preset.guesses
    weighed = prior_weights(
        prior,
        X[:_PRIOR_ROWS] * (np.arange(len(names)) != group),
        y[:_PRIOR_ROWS],
        [operator.name for operator in operators],
    )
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
    )
    table = with_centred_columns(X, origins), y, weights
    plain = RegressionTask.of(*table, space, loss, preset.proportional_noise, preset.outliers)
    return GeneralisedTask.if_due(informed(plain, preset, registry))


def _origins(box: Sequence[Interval], units: TableUnits | None) -> tuple[Origin, ...]:
    """Choose the origins that columns are also counted from. That of a column in °C or °F is absolute zero."""
    zeros = {column: unit.zero for column, unit in enumerate(units.columns if units else ()) if unit.zero}
    return tuple(map(Origin._make, sorted((dict(round_origins(box)) | zeros).items())))


def _known_models(
    wanted: Sequence[KnownModel | str], registry: Registry, operators: tuple[Operator, ...]
) -> tuple[KnownModel, ...]:
    """Resolve the known curves. One of the user's that lacks its operators is an error; a built-in one sits out."""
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
