"""The scikit-learn estimator."""

from __future__ import annotations

import time
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ..extension.components import Loss, Prior, Regularizer
from ..grammar.formula import Formula
from ..grammar.operators import Array, Operator
from ..grammar.program import Program
from ..numeric.warmup import ensure_compiled
from .front import describe_front
from .presets import DefaultPreset, resolve_preset
from .problems import checked_weights, draw_seed, make_problem
from .running import make_plan, run

if TYPE_CHECKING:
    import sympy


class FaiGPRegressor(RegressorMixin, BaseEstimator):
    """Finds a short formula for `y`. A setting left at None is the preset's choice.

    After `fit`: `program_` is the chosen formula, `pareto_front_` the best of each size, and `n_evaluations_`
    the number of candidates that were fitted and scored until the chosen one was first met.
    """

    def __init__(
        self,
        preset: DefaultPreset | str = "default",
        operators: Sequence[Operator | str] | None = None,
        loss: Loss | str | None = None,
        regularizers: Sequence[Regularizer | str] | None = None,
        prior: Prior | str | None = None,
        plugins: Sequence[object] = (),
        population_size: int | None = None,
        generations: int | None = None,
        max_time: float | None = None,
        n_jobs: int = 1,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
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

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> FaiGPRegressor:
        if self.max_time is not None and not (isinstance(self.max_time, Real) and self.max_time > 0):
            raise ValueError(f"max_time must be a positive number of seconds, not {self.max_time!r}")
        preset, seed = self._settings(), draw_seed(self.random_state)
        table, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        weights = checked_weights(sample_weight, len(target))
        ensure_compiled()
        started = time.monotonic()
        problem = make_problem(table, target.astype(np.float64), weights, self._names(), preset, self.plugins, seed)
        plan = make_plan(problem, preset, seed, self.max_time is not None and self.generations is None)
        answer = run(plan, started, self.max_time, lambda state: None)
        self.pareto_front_ = describe_front(answer.front, problem, self._names())
        self.choice_ = answer.choice
        self.n_evaluations_ = answer.front[answer.choice].evaluations
        return self

    def _settings(self) -> DefaultPreset:
        names = ("operators", "loss", "regularizers", "prior", "population_size", "generations")
        return resolve_preset(self.preset, **{name: getattr(self, name) for name in names})

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{index}" for index in range(self.n_features_in_)]))

    @property
    def formula_(self) -> Formula:
        check_is_fitted(self, "pareto_front_")
        return self.pareto_front_[self.choice_].formula

    @property
    def program_(self) -> Program:
        return self.formula_.program

    def predict(self, X: ArrayLike) -> Array:
        return self.formula_.predict(validate_data(self, X, dtype=np.float64, reset=False))

    def sympy(self) -> sympy.Expr:
        """The chosen formula at full precision, over the column names or else x0, x1, ..."""
        return self.formula_.sympy()

    def latex(self) -> str:
        return self.formula_.latex()
