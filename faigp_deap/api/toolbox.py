"""`make_toolbox`: the search's own operators, for DEAP algorithms of the user's own."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from deap.base import Toolbox
from numpy.typing import ArrayLike

from ..evolution.context import Setup
from ..evolution.individual import Evaluation, Individual, clone
from ..evolution.scoring import Objective
from ..evolution.toolbox import build_toolbox
from ..grammar.program import Program
from ..model_selection.criterion import Criterion
from ..model_selection.usual_forms import usual_formulas
from ..numeric.compiled.warmup import ensure_compiled
from ..numeric.fitter import UNFITTED
from ..numeric.tape import Tapes
from ..postprocess.pipeline import simplified
from ..search.state import FIRST_COMPARED_ROWS
from ..task.base import Task
from .combinations import check_combination, features_of, features_of_a_loss
from .estimator import FaiGPRegressor
from .inputs.tables import training_inputs
from .models import model_from_programs
from .plugins import make_registry
from .presets import DefaultPreset, resolve_preset
from .problems import draw_seed, make_task


def make_toolbox(
    X: ArrayLike,
    y: ArrayLike,
    *,
    preset: DefaultPreset | str = "default",
    objectives: Sequence[Objective] | Objective | None = None,
    plugins: Sequence[object] = (),
    sample_weight: ArrayLike | None = None,
    random_state: int | None = None,
    **settings: Any,
) -> Toolbox:
    """Build a DEAP toolbox with the search's own operators, for an evolutionary loop of your own.

    Args:
        X: The table, as for `FaiGPRegressor.fit`.
        y: The target.
        preset: `"default"`, `"paper"` or a preset object, whose variation and selection the toolbox gets.
        objectives: The fitness values, all minimised: one or more of `"loss"`, `"length"`, `"size"`, `"errors"`
            (a value for each row) and functions of the fitted individual. With None they are the preset's, which is
            the loss unless it says otherwise.
        plugins: Modules, objects with hooks, or paths of `.py` files.
        sample_weight: A weight for each row.
        random_state: A seed for the toolbox's operators. With None they follow `random.seed`, as DEAP's do.
        **settings: Fields of the preset, such as `operators` or `max_size`. Those of the loop, such as `generations`,
            have no effect. A `template` is refused.

    Returns:
        A toolbox with `individual`, `population`, `evaluate`, `mate`, `mutate`, `select`, `pset` and `to_model`.
    """
    chosen = _preset(preset, settings | {"objectives": objectives})
    check_combination(features_of(chosen) | {"a toolbox": "make_toolbox"})
    inputs = training_inputs(X, y, sample_weight)
    ensure_compiled()
    registry = make_registry(plugins)
    task = make_task(
        inputs.X,
        inputs.y,
        inputs.weights,
        inputs.names,
        chosen,
        registry,
        0,
        with_origins=False,
        categories=inputs.categories,
    )
    check_combination(features_of_a_loss(task.loss) | {"a toolbox": "make_toolbox"})
    if not task.space.columns:
        raise ValueError("every column is constant, so there is nothing to build a formula from")
    if task.space.expectations:  # the user's loop has no opening of its own, so the best usual forms become guesses
        guesses = (*task.space.guesses, *usual_formulas(task, task.space.expectations))
        task = replace(task, space=replace(task.space, guesses=guesses))
    method = chosen._strategy(registry, task).method
    in_order = None
    if "errors" in method.objectives:
        covariates = task.space.covariates_in(inputs.X)
        in_order = replace(task, X=inputs.X, y=inputs.y, weights=inputs.weights, covariates=covariates)
    rng = _GlobalRandom() if random_state is None else random.Random(draw_seed(random_state))
    toolbox = build_toolbox(Setup.whole(task, rng), method, in_order=in_order)
    make_model = partial(model_from_programs, X=X, y=y, sample_weight=sample_weight, loss=task.loss, plugins=plugins)
    toolbox.register("to_model", _to_model, task=task, evaluate=toolbox.evaluate, make_model=make_model)
    return toolbox


def _preset(preset: DefaultPreset | str, settings: dict[str, Any]) -> DefaultPreset:
    known = [field.name for field in fields(resolve_preset(preset))]
    if unknown := [name for name in settings if name not in known]:
        raise ValueError(f"unknown setting {unknown[0]!r}; the preset has {', '.join(known)}")
    return resolve_preset(preset, **settings)


class _GlobalRandom(random.Random):
    """A generator that draws from the `random` module, as DEAP's own operators do."""

    def random(self) -> float:
        return random.random()

    def getrandbits(self, k: int, /) -> int:
        return random.getrandbits(k)


@np.errstate(all="ignore")
def _to_model(
    individual: Individual,
    tidy: bool = False,
    *,
    task: Task,
    evaluate: Callable[[Individual], Evaluation],
    make_model: Callable[..., FaiGPRegressor],
) -> FaiGPRegressor:
    """Make a fitted estimator with the individual's formula. With `tidy` it is first refitted, pruned and snapped."""
    program = _scored_program(individual, task, evaluate)
    if tidy:
        neat = simplified(program, Criterion(task.head(FIRST_COMPARED_ROWS)), task.noise)
        program = neat if task.space.limits.allows(neat, final=True) else program
    return make_model([task.calibrated(program)])


def _scored_program(individual: Individual, task: Task, evaluate: Callable[[Individual], Evaluation]) -> Program:
    """Return the individual's program with the fitted constants that produced its fitness.

    These constants are lost if the user's evaluation function calls `evaluate` in another process and returns a plain
    tuple. The fit is deterministic, so it is repeated here. But the user's function may not have fitted any constants,
    so the refitted program is returned only if its loss is closer to the recorded fitness than the original program's
    loss is.
    """
    if not individual.fitness.valid or individual.trial.serial:
        return individual.program
    fitted = getattr(evaluate(clone(individual)), "trial", individual.trial)
    tapes = Tapes.of([individual.program])
    unfitted_loss = task.noise_model.losses(task.fit(tapes._replace(free=tapes.free & False), UNFITTED))[0]
    recorded = individual.fitness.loss
    return fitted.program if abs(fitted.loss - recorded) < abs(unfitted_loss - recorded) else individual.program
