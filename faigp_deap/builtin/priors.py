"""The built-in priors, and priors from a user's own trained weights."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..extension.components import Prior
from ..extension.registry import Registry
from ..grammar.operators import Array, Operator
from ..prior.field.expectations import Field
from ..prior.field.loading import load_field
from ..prior.network import Network
from ..prior.posterior import infer, load_network, steering_weights
from ..prior.weights import SHIPPED, cached_weights


def uniform(X: Array, y: Array, operator_names: Sequence[str]) -> dict[str, float]:
    """Return no weights, so that every operator, exponent and column keeps its usual chance."""
    return {}


def bayes(X: Array, y: Array, operator_names: Sequence[str], path: Path = SHIPPED) -> dict[str, float]:
    """Return the weights that the neural network at `path` gives to operators, exponents and columns for this table.

    The result is empty if the table is too short or constant.
    """
    posterior = infer(load_network(path), X, y)
    return steering_weights(posterior, operator_names) if posterior else {}


def of_a_field(X: Array, y: Array, operator_names: Sequence[str], path: Path) -> dict[str, float]:
    """Return no weights. A field's prior proposes whole formulas instead, and leaves the evolution as it is."""
    return {}


UNIFORM = Prior("uniform", uniform)
PRIORS = [Prior("bayes", bayes), UNIFORM]


def network_of(prior: Prior) -> Network | None:
    """Return the neural network behind the shipped prior or a trained one, and None for any other prior."""
    function = prior.function if isinstance(prior.function, partial) else partial(prior.function)
    return load_network(function.keywords.get("path", SHIPPED)) if function.func is bayes else None


def field_of(prior: Prior, operators: Sequence[Operator]) -> Field | None:
    """Return the field that a prior was trained on, and None for any other prior."""
    function = prior.function
    is_of_a_field = isinstance(function, partial) and function.func is of_a_field
    return load_field(function.keywords["path"], operators) if is_of_a_field else None  # type: ignore[attr-defined]


def resolve_prior(registry: Registry, wanted: Prior | str | os.PathLike[str]) -> Prior:
    """Look up a prior by name, or else load it from a path if the text looks like one or names a file."""
    if isinstance(wanted, str):
        is_path = os.path.splitext(wanted)[1] or os.path.dirname(wanted) or os.path.isfile(wanted)
        if wanted in registry.offers[Prior] or not is_path:
            return registry.resolve(Prior, wanted)
    elif not isinstance(wanted, os.PathLike):
        return registry.resolve(Prior, wanted)
    path = Path(os.path.expanduser(wanted))
    function = bayes if cached_weights(path).grammar is None else of_a_field
    return Prior(os.fspath(wanted), partial(function, path=path))
