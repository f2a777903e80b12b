"""`make_toolbox`: the search's own operators, for DEAP algorithms of the user's own."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
from deap.base import Toolbox
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_X_y

from ..evolution.individual import Evaluation, Individual
from ..evolution.sample import Sample
from ..evolution.scoring import OBJECTIVES, Rows, Scorer
from ..evolution.toolbox import Setup
from ..grammar.program import Program
from ..numeric.warmup import ensure_compiled
from ..search.finishing import tidy as tidied
from ..search.judge import Judge
from ..search.polishing import rescaled
from ..task.limits import checked_guess
from .estimator import FaiGPRegressor
from .models import column_names, model_from_programs
from .presets import DefaultPreset, resolve_preset
from .problems import checked_weights, draw_seed, make_problem


def make_toolbox(
    X: ArrayLike,
    y: ArrayLike,
    *,
    preset: DefaultPreset | str = "default",
    objectives: Sequence[str] | str = "loss",
    plugins: Sequence[object] = (),
    sample_weight: ArrayLike | None = None,
    random_state: int | None = None,
    **settings: Any,
) -> Toolbox:
    """A toolbox with `individual`, `population`, `evaluate`, `mate`, `mutate`, `select`, `pset` and `to_model`.

    `objectives` names the fitness values, from "loss", "length", "size" and "errors" (one for each row).
    `settings` are fields of the preset. Without a `random_state` the operators follow `random.seed`, like DEAP's.
    """
    chosen, objectives = _preset(preset, settings), _objectives(objectives)
    table, target = check_X_y(X, y, dtype=np.float64, y_numeric=True)
    names = column_names(X) or [f"x{index}" for index in range(table.shape[1])]
    rows = Rows(table, target.astype(np.float64), checked_weights(sample_weight, len(target)))
    ensure_compiled()
    problem = make_problem(*rows, names, chosen, plugins, 0)
    if not problem.columns:
        raise ValueError("every column is constant, so there is nothing to build a formula from")
    factory = chosen._toolbox_factory()
    scorer = Scorer(problem, factory, objectives, rows if "errors" in objectives else None)
    rng = _GlobalRandom() if random_state is None else random.Random(draw_seed(random_state))
    breeder = _Breeder(factory, Setup(scorer.sample, rng), names)
    make_model = partial(model_from_programs, X=X, y=y, sample_weight=sample_weight, loss=problem.loss, plugins=plugins)

    toolbox, inner = Toolbox(), breeder.toolbox
    toolbox.pset = inner.pset
    for name in ("clone", "mutate_subtree", "mutate_hoist", "mutate_point", "replicate"):
        if hasattr(inner, name):
            setattr(toolbox, name, getattr(inner, name))
    for name in ("individual", "population", "mate", "mutate", "select"):
        toolbox.register(name, getattr(breeder, name))
    toolbox.register("evaluate", _evaluate, scorer=scorer)
    toolbox.register("to_model", _to_model, scorer=scorer, make_model=make_model)
    return toolbox


def _preset(preset: DefaultPreset | str, settings: dict[str, Any]) -> DefaultPreset:
    known = [field.name for field in fields(resolve_preset(preset))]
    if unknown := [name for name in settings if name not in known]:
        raise ValueError(f"unknown setting {unknown[0]!r}; the preset has {', '.join(known)}")
    return resolve_preset(preset, **settings)


def _objectives(objectives: Sequence[str] | str) -> tuple[str, ...]:
    names = tuple(objectives) if isinstance(objectives, list | tuple) else (objectives,)
    if not names or any(name not in OBJECTIVES for name in names):
        raise ValueError(f"objectives must be one or more of {', '.join(OBJECTIVES)}, not {objectives!r}")
    return names  # type: ignore[return-value]


class _GlobalRandom(random.Random):
    """Draws from the `random` module, as DEAP's own operators do."""

    def random(self) -> float:
        return random.random()

    def getrandbits(self, k: int, /) -> int:
        return random.getrandbits(k)


class _Breeder:
    """The preset's operators. They remember what they have tried, until a new population is made."""

    def __init__(self, factory: Callable[[Setup], Toolbox], setup: Setup, names: Sequence[str]) -> None:
        self._factory, self._setup, self._names = factory, setup, names
        self.toolbox = factory(setup)

    def individual(self, formula: Program | str | None = None) -> Individual:
        """A random one, or one that holds `formula`."""
        if formula is None:
            return self.toolbox.individual()
        problem = self._setup.sample.problem
        return Individual(checked_guess(formula, self._names, problem.operators, problem.limits))

    def population(self, n: int) -> list[Individual]:
        """The guesses, then random individuals."""
        self.toolbox = self._factory(self._setup)
        guesses = [Individual(guess) for guess in self._setup.sample.problem.guesses[:n]]
        return guesses + self.toolbox.population(n=n - len(guesses))

    def mate(self, first: Individual, second: Individual) -> tuple[Individual, Individual]:
        with np.errstate(all="ignore"):
            return self.toolbox.mate(first, second)

    def mutate(self, individual: Individual) -> tuple[Individual]:
        with np.errstate(all="ignore"):
            return self.toolbox.mutate(individual)

    def select(self, individuals: Sequence[Individual], k: int) -> list[Individual]:
        """By the loss and the regularizers, whatever the objectives are."""
        if not all(individual.fitness.valid for individual in individuals):
            raise ValueError("select was given an individual that has not been evaluated")
        stand_ins = [Individual(individual.program) for individual in individuals]
        for stand_in, individual in zip(stand_ins, individuals):
            stand_in.fitness.values = (individual.fitness.loss,)
        originals = dict(zip(map(id, stand_ins), individuals))
        with np.errstate(all="ignore"):
            return [originals[id(each)] for each in self.toolbox.select(stand_ins, k)] if k else []


def _evaluate(individual: Individual, *, scorer: Scorer) -> Evaluation:
    """Fitness values. Assigning them to `individual.fitness.values` also gives it its fitted constants."""
    with np.errstate(all="ignore"):
        return scorer(individual)


def _to_model(
    individual: Individual, tidy: bool = False, *, scorer: Scorer, make_model: Callable[..., FaiGPRegressor]
) -> FaiGPRegressor:
    """A fitted estimator with this formula. With `tidy` it is first refitted, pruned and snapped."""
    sample: Sample = scorer.sample
    program = individual.program
    with np.errstate(all="ignore"):
        if tidy:
            neat = tidied(program, Judge(sample.problem), sample.noise)
            program = neat if sample.problem.limits.allows(neat, final=True) else program
        if sample.problem.ignores_scale:
            program = rescaled(program, sample)
    return make_model([program])
