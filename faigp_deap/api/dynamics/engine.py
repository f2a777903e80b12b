"""Sets the ordinary search up to find the rate of one state, or the function for one hole."""

from __future__ import annotations

from collections.abc import Sequence

from ...builtin.priors import field_of, resolve_prior
from ...grammar.operators import Array, Operator
from ...search.config import SearchConfig
from ...search.dynamics.holes import Searcher
from ...task.base import Task
from ...task.dynamics.integrals import WeakForm
from ...task.dynamics.weak_form import WeakFormTask
from ...task.space.search_space import SearchSpace
from ..combinations import check_combination, features_of
from ..plugins import make_registry
from ..presets import DefaultPreset
from ..problems import make_task


class Engine:
    """The ordinary search as a preset sets it up, for the rate of one state or the function of one hole."""

    def __init__(self, preset: DefaultPreset, plugins: Sequence[object], seed: int) -> None:
        check_combination(features_of(preset) | {"dynamics": "fit_dynamics"})
        if settings := preset._study_settings():
            raise ValueError(f"{settings[0]} is for the search of a table, and does not go with dynamics")
        self._preset = preset
        self._seed = seed
        self.registry = make_registry(plugins)
        self.operators = self.registry.resolve_all(Operator, preset.operators)
        if field_of(resolve_prior(self.registry, preset.prior), self.operators):
            check_combination({"a field's prior": "prior=", "dynamics": "fit_dynamics"})

    def space_of(self, X: Array, y: Array, weights: Array, names: Sequence[str]) -> SearchSpace:
        return make_task(X, y, weights, names, self._preset, self.registry, self._seed, with_origins=False).space

    def task_on(self, form: WeakForm, points: Array, space: SearchSpace) -> Task:
        return WeakFormTask.on(form, points, space, self._seed)

    def configure(self, task: Task) -> SearchConfig:
        return SearchConfig(task, self._preset._strategy(self.registry, task), self._seed, self._preset.islands, None)

    def searcher(self, generations: int | None) -> Searcher:
        return Searcher(self.space_of, self.task_on, self.configure, generations)

    def settings(self, max_time: float | None, generations: int | None) -> dict[str, object]:
        """Give what it takes to repeat the search."""
        budget = {"seed": self._seed, "max_time": max_time, "generations": generations}
        return self._preset._settings(self.registry) | budget
