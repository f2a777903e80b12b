"""Builds fitted estimators without a search, from a saved file or from existing programs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..extension.components import Loss
from ..grammar.operators import Operator
from ..grammar.program import Program
from ..io.results import Result
from .classifier import FaiGPClassifier
from .describing.members import Describer
from .dynamics.system import DynamicalSystem
from .estimator import FaiGPRegressor
from .inputs.tables import training_inputs
from .loading import read_result
from .plugins import make_registry
from .problems import for_loss, measured_task
from .records import make_equation


def model_of(result: Result, plugins: Sequence[object] = ()) -> FaiGPRegressor:
    """Wrap a result in a fitted regressor, without a search."""
    return FaiGPRegressor(plugins=plugins, group=_group_of(result))._adopt(result)


def _group_of(result: Result) -> str | None:
    formula = result.equations[0].chosen.formula
    return formula.names[formula.groups.labels.column] if formula.groups else None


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
        return FaiGPClassifier(plugins=plugins, group=_group_of(stored))._adopt(stored)
    return model_of(stored, plugins)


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
    """Make a fitted regressor whose `pareto_front_` holds `programs`. They are scored on these rows, not refitted."""
    registry = make_registry(plugins)
    inputs = training_inputs(X, y, sample_weight)
    loss = registry.resolve(Loss, loss)
    rows = measured_task(for_loss(inputs, loss), loss)
    front = list(map(Describer(rows, inputs.target).program, programs))
    result = make_equation(front, choice, rows, registry, inputs.target, inputs.has_names, {"loss": loss})
    return model_of(Result((inputs.with_scales(result),)), plugins)
