"""The settings that the regressor and the classifier share, and how those start a search."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import joblib
import numpy as np
from sklearn.base import BaseEstimator

from ..extension.components import Prior, Regularizer
from ..grammar.operators import Operator
from ..io.checkpoints import Checkpoint
from ..io.results import Result
from .fitted import FittedFormulas
from .inputs.tables import Inputs
from .presets import STUDY_SETTINGS, DefaultPreset, resolve_preset
from .searching.jobs import picklable
from .searching.scheduler import Scheduler

if TYPE_CHECKING:
    from distributed import Client

_PRESET_FIELD = "preset__"


class SearchingEstimator(FittedFormulas):
    """The base of both estimators, which holds their settings and runs the searches of a fit."""

    group: str | int | None = None  # for an estimator that was pickled by a version that could not fit groups of rows
    _is_clone = False
    # For a model from `fit_formula`, that function with all its arguments but X, y and the weights.
    _refit: partial[Any] | None = None
    # A fit may run several searches. This is the first one's checkpoint, from the latest fit.
    _checkpoint: Checkpoint | None = None
    _later_checkpoints: Sequence[Checkpoint | None] = ()

    def __init__(
        self,
        preset: DefaultPreset | str = "default",
        operators: Sequence[Operator | str] | None = None,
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
        group: str | int | None = None,
    ) -> None:
        self.preset = preset
        self.operators = operators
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
        self.group = group

    def __sklearn_clone__(self) -> Self:
        """Make an unfitted copy. It shares the plugins and a Dask client, as neither can be copied."""
        without_them = copy.copy(self).set_params(plugins=(), n_jobs=1)
        twin = BaseEstimator.__sklearn_clone__(without_them).set_params(plugins=self.plugins, n_jobs=self.n_jobs)
        twin._is_clone = True
        return twin

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the settings. With `deep`, a preset object's fields are among them, as `preset__max_size` and so on."""
        params = super().get_params(deep)
        if deep and isinstance(self.preset, DefaultPreset):
            params |= {_PRESET_FIELD + field.name: getattr(self.preset, field.name) for field in fields(self.preset)}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change settings, and return the estimator.

        A preset is frozen, so `preset__max_size=9` puts a changed copy in its place. The estimator's own arguments
        override the preset's fields, unless they are None.
        """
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
        return FittedFormulas.__getstate__(copy.copy(self).set_params(n_jobs=picklable(self.n_jobs)))

    def _fit(self, preset: DefaultPreset, targets: Sequence[Inputs], find: Callable[[Scheduler], Result]) -> Self:
        params = self.get_params(deep=False) | {"checkpoint": self._checkpoint_file(targets, preset)}
        scheduler = Scheduler(preset, params, [self._checkpoint, *self._later_checkpoints])
        self.__dict__.pop("_stored", None)
        model = find(scheduler)
        self._checkpoint, *self._later_checkpoints = scheduler.checkpoints
        return self._adopt(model)

    def _settings(self) -> DefaultPreset:
        names = ("operators", "loss", "regularizers", "prior", "population_size", "generations")
        return resolve_preset(self.preset, **{name: getattr(self, name, None) for name in names})

    def _checkpoint_file(self, targets: Sequence[Inputs], preset: DefaultPreset) -> object:
        """Return the path of this estimator's checkpoint file.

        In cross-validation, scikit-learn's clones of the estimator run in parallel and must not share a file. So each
        clone adds a hash of its rows and settings to the file's name.
        """
        if not (self._is_clone and isinstance(self.checkpoint, str | os.PathLike)):
            return self.checkpoint
        seed = self.random_state if isinstance(self.random_state, Integral) else None
        rows = targets[0].X, *(each.y for each in targets), targets[0].weights
        digest = joblib.hash((*rows, _settings_as_text(preset, seed, self.max_time)))
        path = Path(self.checkpoint)
        return path.with_stem(f"{path.stem}-{digest[:12]}")


def _settings_as_text(preset: DefaultPreset, seed: object, max_time: float | None) -> str:
    """Return the settings as text, which is hashed into the checkpoint's file name of a scikit-learn clone.

    The fields `objectives`, `tolerance` and `STUDY_SETTINGS` were added in later releases. They are left out while they
    have their defaults, so that older checkpoints keep their names. The callback and the statistics do not affect the
    search, so they never change the text.
    """
    text = repr((replace(preset, callback=None, statistics=None), seed, max_time))
    for name in ("objectives", "tolerance", *STUDY_SETTINGS):
        text = text.replace(f", {name}={getattr(DefaultPreset, name)!r}", "")
    return text
