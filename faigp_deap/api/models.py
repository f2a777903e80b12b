"""Fitted models that no search made: from a file, or from programs at hand."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..extension.components import Loss
from ..extension.registry import Registry
from ..grammar.operators import Operator
from ..grammar.program import Program
from ..io.results import Result
from .classifier import FaiGPClassifier
from .dynamics.system import DynamicalSystem
from .estimator import FaiGPRegressor
from .families import for_loss, under_its_family
from .inputs.tables import Inputs, training_inputs
from .loading import read_result
from .plugins import make_registry
from .records import make_equation
from .training import Training


def model_of(result: Result, plugins: Sequence[object] = ()) -> FaiGPRegressor:
    """Wrap a result in a fitted regressor, without a search."""
    formula = result.equations[0].chosen.formula
    group = formula.names[formula.groups.labels.column] if formula.groups else None
    return FaiGPRegressor(plugins=plugins, group=group)._adopt(result)


def load(path: str | os.PathLike[str], *, plugins: Sequence[object] = (), operators: Sequence[Operator] = ()) -> Any:
    """Read a model that `save` or `--output` wrote. The file holds names and numbers, never code.

    Args:
        path: The model file.
        plugins: Plugins that offer the operators of its formulas, if they are not installed.
        operators: Such operators themselves.

    Returns:
        A fitted `FaiGPRegressor` or `FaiGPClassifier` with default settings, or a `DynamicalSystem`.

    Raises:
        ValueError: If the file is damaged, or an operator is missing. The message names that operator's plugin.
    """
    stored = read_result(path, plugins, operators)
    if stored.dynamics:
        return DynamicalSystem(stored, plugins)
    if stored.classes:
        return FaiGPClassifier(plugins=plugins)._adopt(stored)
    return model_of(stored, plugins)


def training_on(inputs: Inputs, loss: Loss | str, registry: Registry) -> Training:
    inputs = for_loss(inputs, loss := registry.resolve(Loss, loss))
    return under_its_family(Training.of(inputs, loss))


def model_from_programs(
    programs: Sequence[Program],
    X: ArrayLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    loss: Loss | str = "mse",
    plugins: Sequence[object] = (),
    choice: int = 0,
) -> FaiGPRegressor:
    """A model whose front is `programs` with their constants as they stand, described on these rows."""
    registry, inputs = make_registry(plugins), training_inputs(X, y, sample_weight)
    training = training_on(inputs, loss, registry)
    front, settings = [training.member(program) for program in programs], {"loss": training.loss}
    result = make_equation(front, choice, training, registry, inputs.target, inputs.has_names, settings)
    return model_of(Result((inputs.with_scales(result),)), plugins)
