"""A user's loss or regularizer keeps what the built-in least squares has: snapping, and early abandonment."""

from dataclasses import replace

import numpy as np
import pytest
from engine_support import UNIFORM, toolbox_for
from proposal_support import parse, task_of

from faigp_deap import FaiGPRegressor, Loss, Regularizer
from faigp_deap.evolution.individual import Individual
from faigp_deap.numeric.fitter import CAREFUL
from faigp_deap.numeric.tape import Tapes

LOG_COSH = Loss(
    "log_cosh", lambda y, guess, weights: np.mean(weights * (np.logaddexp(y - guess, guess - y) - np.log(2)))
)
ABSOLUTE = Loss("absolute", lambda y, guess, weights: np.mean(weights * np.abs(y - guess)))
SHORT = Regularizer("short", lambda generation: [1e-6 * each.size for each in generation.programs])
users = pytest.mark.parametrize(
    "settings", [{"loss": LOG_COSH}, {"loss": ABSOLUTE}, {"regularizers": [SHORT]}], ids=["smooth", "robust", "penalty"]
)


@users
def test_the_constants_of_a_noisy_fit_are_snapped(settings):
    rng = np.random.default_rng(1)
    X = rng.uniform(0.5, 3, (150, 2))
    y = 2 * X[:, 0] ** 1.5 / X[:, 1] + rng.normal(0, 0.02, len(X))
    model = FaiGPRegressor(population_size=40, generations=1, random_state=0, **settings).fit(X, y)
    assert model.program_ == parse("2*x^1.5/y")


@users
def test_a_fit_that_cannot_reach_its_cutoff_is_abandoned(settings):
    task = task_of("3*sin(2*x) + y^3", replace(UNIFORM, **settings))
    hopeless = [parse("exp(0.1*x) + 1/(1 + y)")]
    finished = task.fit(Tapes.of(hopeless), CAREFUL).errors[0]
    abandoned = task.fit(Tapes.of(hopeless), CAREFUL, np.array([1e-9])).errors[0]
    assert abandoned > 1.001 * finished


@users
@np.errstate(all="ignore")
def test_children_that_cannot_get_into_the_archive_are_never_built(settings):
    toolbox = toolbox_for(task_of("3*x*y", preset := replace(UNIFORM, **settings)), preset)
    population = toolbox.evaluate_all([Individual(parse("x*y"))])
    hopeless = [Individual(parse("sin(x + 1)*exp(y) + cos(2*y)/(1 + x) + log(x + y)"))]
    assert toolbox.evaluate_all(hopeless) and not toolbox.evaluate_all(hopeless, population)
