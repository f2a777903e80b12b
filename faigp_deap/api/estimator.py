"""The scikit-learn estimator."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..evolution.problem import CONSTANT_NOISE, Problem
from ..extension.components import Loss, Prior, Regularizer
from ..grammar.operators import Operator
from ..numeric.warmup import ensure_compiled
from ..search.clock import Clock
from ..search.finishing import Answer
from .fitted import FittedModel
from .front import Training
from .jobs import picklable
from .plugins import make_registry
from .presets import DefaultPreset, resolve_preset
from .problems import checked_weights, make_problem
from .records import make_result, target_name
from .resuming import Keeper
from .running import make_plan, run
from .watching import watching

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
        if self.max_time is not None and not (isinstance(self.max_time, Real) and self.max_time > 0):
            raise ValueError(f"max_time must be a positive number of seconds, not {self.max_time!r}")
        preset = self._settings()
        keeper = Keeper(self.checkpoint, self.warm_start, getattr(self, "_checkpoint", None), preset, self.random_state)
        seed = keeper.seed
        self.__dict__.pop("_stored", None)
        table, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        weights = checked_weights(sample_weight, len(target))
        ensure_compiled()
        clock = Clock(self.max_time, len(target))
        problem = make_problem(table, target.astype(np.float64), weights, self._names(), preset, self.plugins, seed)
        plan = make_plan(problem, preset, seed, self.max_time is not None and self.generations is None)
        training = Training.of(table, target.astype(np.float64), weights, self._names(), problem.loss)
        settings: dict[str, object] = {"seed": seed, "max_time": self.max_time, "generations": plan.generations}
        with clock.catching_interrupts():
            with watching(self.verbose, problem, self._names()) as on_leg:
                answer = run(plan, clock, self.n_jobs, keeper, on_leg)
            self._checkpoint = keeper.checkpoint
            return self._conclude(answer, problem, training, target_name(y), settings, clock)

    def _conclude(
        self,
        answer: Answer,
        problem: Problem,
        training: Training,
        target: str,
        settings: dict[str, object],
        clock: Clock,
    ) -> FaiGPRegressor:
        if answer.noise != CONSTANT_NOISE:
            training = replace(training, noise_weights=problem.noise_weights(answer.noise, training.y))
        front, choice = training.front(answer, clock.seconds_left)
        preset = self._settings()
        result = make_result(
            front,
            choice,
            training,
            make_registry(self.plugins),
            target=target,
            has_names=hasattr(self, "feature_names_in_"),
            settings={"preset": type(preset).__name__, **vars(preset), **settings},
        )
        return self._adopt(result)

    def _settings(self) -> DefaultPreset:
        names = ("operators", "loss", "regularizers", "prior", "population_size", "generations")
        return resolve_preset(self.preset, **{name: getattr(self, name) for name in names})

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{index}" for index in range(self.n_features_in_)]))
