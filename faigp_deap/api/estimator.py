"""The scikit-learn estimator."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..extension.components import Loss, Prior, Regularizer
from ..grammar.operators import Operator
from .fitted import FittedModel
from .jobs import picklable
from .presets import DefaultPreset, resolve_preset
from .problems import checked_weights
from .records import target_name
from .search import Search

if TYPE_CHECKING:
    from distributed import Client


class FaiGPRegressor(FittedModel):
    """Finds a short formula for `y`. A setting left at None is the preset's choice.

    After `fit`: `program_` is the chosen formula, `constants_` its constants with their standard errors, `notes_`
    any cautions, `pareto_front_` the best of each size, and `n_evaluations_` the number of candidates that were
    fitted and scored until the chosen one was first met.
    """

    def __init__(
        self,
        preset: DefaultPreset | str = "default",
        operators: Sequence[Operator | str] | None = None,
        loss: Loss | str | None = None,
        regularizers: Sequence[Regularizer | str] | None = None,
        prior: Prior | str | os.PathLike[str] | None = None,
        plugins: Sequence[object] = (),
        population_size: int | None = None,
        generations: int | None = None,
        max_time: float | None = None,
        n_jobs: int | Client | str | None = 1,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        self.preset = preset
        self.operators = operators
        self.loss = loss
        self.regularizers = regularizers
        self.prior = prior
        self.plugins = plugins
        self.population_size = population_size
        self.generations = generations
        self.max_time = max_time
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.warm_start = warm_start
        self.checkpoint = checkpoint

    def __sklearn_clone__(self) -> FaiGPRegressor:
        """Plugins and a cluster's client are shared, since neither a module nor a connection can be copied."""
        without_them = copy.copy(self).set_params(plugins=(), n_jobs=1)
        return BaseEstimator.__sklearn_clone__(without_them).set_params(plugins=self.plugins, n_jobs=self.n_jobs)

    def __getstate__(self) -> dict[str, Any]:
        return FittedModel.__getstate__(copy.copy(self).set_params(n_jobs=picklable(self.n_jobs)))

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> FaiGPRegressor:
        """Search for a formula that gives `y` from the columns of `X`."""
        earlier = getattr(self, "_checkpoint", None)
        search = Search(self._settings(), self.get_params(deep=False), earlier)
        self.__dict__.pop("_stored", None)
        table, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        weights = checked_weights(sample_weight, len(target))
        named = hasattr(self, "feature_names_in_")
        result = search.run(table, target.astype(np.float64), weights, self._names(), target_name(y), named)
        self._checkpoint = search.checkpoint
        return self._adopt(result)

    def _settings(self) -> DefaultPreset:
        names = ("operators", "loss", "regularizers", "prior", "population_size", "generations")
        return resolve_preset(self.preset, **{name: getattr(self, name) for name in names})

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{index}" for index in range(self.n_features_in_)]))
