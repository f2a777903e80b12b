"""Fitted models that no search made: from a file, or from programs at hand."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_X_y

from ..extension.components import Loss
from ..extension.registry import Registry
from ..grammar.operators import Operator
from ..grammar.program import Program
from ..io.results import Result
from .estimator import FaiGPRegressor
from .front import Training
from .loading import read_result
from .plugins import make_registry
from .problems import checked_weights
from .records import make_result, target_name


def model_of(result: Result, plugins: Sequence[object] = ()) -> FaiGPRegressor:
    """The one way to a fitted estimator without a search."""
    return FaiGPRegressor(plugins=plugins)._adopt(result)


def load(
    path: str | os.PathLike[str], *, plugins: Sequence[object] = (), operators: Sequence[Operator] = ()
) -> FaiGPRegressor:
    """Read a saved model. An operator of its formulas comes from `operators`, `plugins` or an installed plugin."""
    return model_of(read_result(path, plugins, operators), plugins)


def column_names(X: object) -> list[str] | None:
    names = list(getattr(X, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def as_table(X: Any) -> Any:
    """A dictionary of columns, or a single column, as a table."""
    if isinstance(X, dict | pd.Series):
        return pd.DataFrame(X)
    return np.reshape(X, (-1, 1)) if np.ndim(X) == 1 else X


def checked_training(
    X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, loss: Loss | str, registry: Registry
) -> Training:
    table, target = check_X_y(X, y, dtype=np.float64, y_numeric=True)
    names = column_names(X) or [f"x{index}" for index in range(table.shape[1])]
    if len(set(names)) < len(names):
        raise ValueError("two columns have the same name")
    weights = checked_weights(sample_weight, len(target))
    return Training.of(table, target.astype(np.float64), weights, names, registry.resolve(Loss, loss))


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
    registry = make_registry(plugins)
    training = checked_training(X, y, sample_weight, loss, registry)
    front = [training.member(program) for program in programs]
    has_names, settings = column_names(X) is not None, {"loss": training.loss}
    result = make_result(
        front, choice, training, registry, target=target_name(y), has_names=has_names, settings=settings
    )
    return model_of(result, plugins)
