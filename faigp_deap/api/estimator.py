"""The scikit-learn estimator."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import fields, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import joblib
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from ..extension.components import Loss, Prior, Regularizer
from ..grammar.operators import Operator
from .fitted import FittedModel
from .inputs import Inputs, training_inputs
from .jobs import picklable
from .presets import DefaultPreset, resolve_preset
from .search import Search

if TYPE_CHECKING:
    from distributed import Client

_PRESET_FIELD = "preset__"


class FaiGPRegressor(FittedModel):
    """Finds a short formula for `y`. A setting left at None is the preset's choice.

    After `fit`: `program_` is the chosen formula, `constants_` its constants with their standard errors, `notes_`
    any cautions, `pareto_front_` the best of each size, and `n_evaluations_` the number of candidates that were
    fitted and scored until the chosen one was first met.
    """

    _is_clone = False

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
        twin = BaseEstimator.__sklearn_clone__(without_them).set_params(plugins=self.plugins, n_jobs=self.n_jobs)
        twin._is_clone = True
        return twin

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings. With `deep`, the fields of a preset object are among them, as `preset__max_size` and so on."""
        params = super().get_params(deep)
        if deep and isinstance(self.preset, DefaultPreset):
            params |= {_PRESET_FIELD + field.name: getattr(self.preset, field.name) for field in fields(self.preset)}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change settings. A preset is frozen, so `preset__max_size=9` puts a changed copy in its place."""
        nested = [name for name in params if name.startswith(_PRESET_FIELD)]
        changes = {name.removeprefix(_PRESET_FIELD): params.pop(name) for name in nested}
        if changes:
            preset = resolve_preset(params.get("preset", self.preset))
            known = [field.name for field in fields(preset)]
            if unknown := [name for name in changes if name not in known]:
                raise ValueError(f"the preset has no field {unknown[0]!r}; it has {', '.join(known)}")
            if any(value is not getattr(preset, name) for name, value in changes.items()):
                params["preset"] = replace(preset, **changes)
        return super().set_params(**params)

    def __getstate__(self) -> dict[str, Any]:
        return FittedModel.__getstate__(copy.copy(self).set_params(n_jobs=picklable(self.n_jobs)))

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> FaiGPRegressor:
        """Search for a formula that gives `y` from the columns of `X`."""
        earlier, preset = getattr(self, "_checkpoint", None), self._settings()
        inputs = training_inputs(X, y, sample_weight)
        params = self.get_params(deep=False) | {"checkpoint": self._checkpoint_file(inputs, preset)}
        search = Search(preset, params, earlier)
        self.__dict__.pop("_stored", None)
        result = search.run(inputs.X, inputs.y, inputs.weights, inputs.names, inputs.target, inputs.has_names)
        self._checkpoint = search.checkpoint
        return self._adopt(inputs.with_scales(result))

    def _settings(self) -> DefaultPreset:
        names = ("operators", "loss", "regularizers", "prior", "population_size", "generations")
        return resolve_preset(self.preset, **{name: getattr(self, name) for name in names})

    def _checkpoint_file(self, inputs: Inputs, preset: DefaultPreset) -> object:
        """Clones run side by side in cross-validation, so each one's file is named after its rows and settings."""
        if not (self._is_clone and isinstance(self.checkpoint, str | os.PathLike)):
            return self.checkpoint
        seed = self.random_state if isinstance(self.random_state, Integral) else None
        digest = joblib.hash((inputs.X, inputs.y, inputs.weights, repr((preset, seed, self.max_time))))
        path = Path(self.checkpoint)
        return path.with_stem(f"{path.stem}-{digest[:12]}")
