"""Plugins and limits decide the outcome, in both presets."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from scipy.optimize import minimize_scalar
from scipy.special import j0

from faigp_deap import (
    DefaultPreset,
    FaiGPRegressor,
    Loss,
    Operator,
    PaperPreset,
    Prior,
    Program,
    Regularizer,
    hookimpl,
    load,
)

X = np.random.default_rng(0).uniform(0.5, 4, (60, 2))
A, B = X.T
CORE = ["affine", "sqrt", "sin", "cos", "log", "exp"]
CAUCHY = Loss("cauchy", lambda y, p, w: np.average(np.log1p(((y - p) / 0.1) ** 2), weights=w))
presets = pytest.mark.parametrize("preset", [DefaultPreset, PaperPreset])


def fit(preset, y, X=X, sample_weight=None, limits=None, **settings):
    small = {"islands": 1, "population_size": 150, "generations": 4 if preset is DefaultPreset else 8}
    model = FaiGPRegressor(preset(**small | (limits or {})), **{"prior": "uniform", "random_state": 0} | settings)
    return model.fit(X, y, sample_weight)


def plugin(hook, component):
    return SimpleNamespace(**{hook: hookimpl(lambda: [component])})


def names(program):
    return {part.operator.name for part in program.nodes()}


@presets
def test_an_operator_changes_the_outcome(preset):
    y, plugins = 2.5 * j0(1.2 * A), [plugin("faigp_operators", Operator("bessel", j0))]
    limits = {"stop_loss": 0} if preset is PaperPreset else {}  # a polynomial meets the paper's threshold
    model = fit(preset, y, limits=limits, plugins=plugins, operators=["affine", "bessel"], random_state=1)
    assert "bessel" in names(model.program_)
    assert np.abs(model.predict(X) - y).max() < 1e-6
    assert "bessel" not in names(fit(preset, y, plugins=plugins).program_)


@presets
def test_a_loss_changes_the_outcome(preset):
    y = 3 * A + np.where(np.arange(60) % 10, 0, 40)
    robust = fit(preset, y, plugins=[plugin("faigp_losses", CAUCHY)], loss="cauchy")
    assert np.abs(robust.predict(X) - 3 * A).max() < 0.01
    assert np.abs(fit(preset, y, loss="mse").predict(X) - 3 * A).max() > 1


def test_a_ratio_with_a_pole_at_each_outlier_does_not_win_after_its_final_refit():
    y = 3 * A + np.where(np.arange(60) % 10, 0, 40)
    robust = fit(DefaultPreset, y, plugins=[plugin("faigp_losses", CAUCHY)], loss="cauchy", random_state=27)
    assert np.abs(robust.predict(X) - 3 * A).max() < 0.01


@presets
def test_a_regularizer_changes_the_outcome(preset):
    twins = np.column_stack([A, A + 0.01 * np.sin(40 * B)])
    costly = Regularizer("costly", lambda generation: [1.0 * (0 in each.variables()) for each in generation.programs])
    settings = {"X": twins, "plugins": [plugin("faigp_regularizers", costly)], "limits": {"guesses": ["x0^2"]}}
    assert fit(preset, 2 * A**2, regularizers=[], **settings).program_.variables() == {0}
    model = fit(preset, 2 * A**2, regularizers=["costly"], **settings)
    assert model.program_.variables() == {1}
    assert model.score(twins, 2 * A**2) > 0.99


@presets
def test_a_prior_changes_the_outcome(preset):
    """Two operators are the same function, so the prior alone decides which is used."""
    operators = [Operator(name, np.tanh) for name in ("first", "second")]

    def uses(favourite):
        plugins = [plugin("faigp_priors", Prior("mine", lambda X, y, _: {"first": 0, "second": 0, favourite: 50}))]
        models = [
            fit(preset, 2 * np.tanh(A), operators=operators, plugins=plugins, prior="mine", random_state=seed)
            for seed in range(3)
        ]
        return sum(favourite in names(model.program_) for model in models)

    assert uses("first") >= 2
    assert uses("second") >= 2


def test_a_bessel_law_is_recovered_and_survives_saving(tmp_path):
    x = np.random.default_rng(1).uniform(0, 10, (200, 1))
    y, operator = 2.5 * j0(1.7 * x[:, 0]) + 0.3 * x[:, 0], Operator("bessel", j0)
    model = FaiGPRegressor(operators=[*CORE, operator], generations=20, random_state=1).fit(x, y)
    fresh = np.linspace(0, 20, 50)
    assert model.predict(fresh[:, None]) == pytest.approx(2.5 * j0(1.7 * fresh) + 0.3 * fresh, abs=1e-6)
    assert model.sympy().has(sympy.Function("bessel"))
    assert "bessel" in model.latex()
    model.save(tmp_path / "model.json")
    assert np.array_equal(load(tmp_path / "model.json", operators=[operator]).predict(x), model.predict(x))


def picky(values):
    if (np.abs(values) > 3).any():
        raise OverflowError("too large")
    return values**3


@presets
@pytest.mark.filterwarnings("error")
def test_an_operator_that_fails_costs_only_the_candidate(preset):
    operators = ["affine", Operator("tower", lambda x: np.exp(np.exp(x))), Operator("picky", picky)]
    spread = Regularizer("spread", lambda generation: 0 * np.isnan(generation.predictions).sum(axis=1))
    assert fit(preset, 2 * A + B, operators=operators, regularizers=[spread]).score(X, 2 * A + B) > 0.99


def strict_log_loss(y, prediction, weights):
    if (prediction <= 0).any():
        raise ValueError("not positive")
    return np.average(np.log(prediction / y) ** 2, weights=weights)


@pytest.mark.parametrize(
    "function",
    [
        strict_log_loss,
        lambda y, p, w: np.sum(w * np.maximum(0.8 * (y - p), 0.2 * (p - y))),
        lambda y, p, w: np.mean(np.abs(y - p)),
        lambda y, p, w: np.average(p - y * np.log(p), weights=w),
    ],
)
def test_the_loss_sets_the_constants_and_is_reported_as_it_is(function):
    rng = np.random.default_rng(1)
    rows = rng.integers(0, 60, 90)  # some repeat
    table, y, weights = X[rows], (2 * A**3 * rng.lognormal(0, 0.1, 60))[rows], rng.uniform(0.2, 3, 90)
    model = fit(DefaultPreset, y, table, weights, {"max_size": 3, "generations": 1}, loss=Loss("mine", function))
    weights /= weights.mean()
    for index, member in enumerate(model.pareto_front_):
        assert member.loss == pytest.approx(function(y, model.choose(index).predict(table), weights), rel=1e-9)
    best = minimize_scalar(lambda c: function(y, c * table[:, 0] ** 3, weights), bounds=(1, 3)).fun
    assert model.pareto_front_[model.choice_].loss <= best + 1e-4 * abs(best)


def test_a_loss_sees_only_the_users_target():
    y, seen = np.sin(A * B) / A + 5, set()
    loss = Loss("spy", lambda target, p, w: seen.update(target[target > 1]) or np.average((target - p) ** 2, weights=w))
    fit(DefaultPreset, y, loss=loss, limits={"islands": 4, "generations": 1})
    assert seen == set(y)


def test_a_loss_with_no_value_on_the_target_is_an_error():
    with pytest.raises(ValueError, match="loss 'logs' has no value on this target"):
        fit(DefaultPreset, A - 2, loss=Loss("logs", strict_log_loss))


def test_estimators_with_different_plugins_do_not_meet():
    functions = (np.tanh, np.arctan)
    models = [fit(DefaultPreset, 2 * f(A), operators=[Operator("f", f)]) for f in functions]
    for model, function in zip(models, functions):
        assert model.predict(X) == pytest.approx(2 * function(A))


@presets
@pytest.mark.parametrize("max_size", [3, 6])
def test_the_whole_front_obeys_the_limits(preset, max_size):
    bans = [("sin", "exp"), ["cos", "exp"]]
    model = fit(preset, 2 * np.sin(np.exp(A / 2)) + B, operators=CORE, limits={"max_size": max_size, "bans": bans})
    assert model.program_.variables()
    for member in model.pareto_front_:
        assert member.size <= max_size
        assert not any(wave.has(sympy.exp) for wave in member.formula.sympy().atoms(sympy.sin, sympy.cos))


def test_a_coefficient_of_one_takes_no_room():
    y = A**3 + A**2 + A
    assert fit(DefaultPreset, y, limits={"max_size": 5}).predict(X) == pytest.approx(y)


@presets
def test_a_guess_joins_the_search(preset):
    y = A * np.sin(B * np.exp(A / 2) + 1 / B)
    limits = {"guesses": "x0*sin(x1*exp(0.49*x0) + 1/x1)", "generations": 1}
    assert fit(preset, y, operators=CORE, limits=limits).predict(X) == pytest.approx(y)


@pytest.mark.parametrize(
    ("limits", "fault"),
    [
        ({"bans": [("sin", "epx")]}, "cannot ban 'epx'"),
        ({"bans": ("sin", "exp")}, "list of pairs"),
        ({"guesses": ["x0 + z"]}, "cannot read the guess .* unknown variable 'z'"),
        ({"guesses": [Program.parse("c", "abc")]}, "column that is not among"),
        ({"guesses": [Program.parse("f(a)", "a", [Operator("f", np.tanh)])]}, "needs f among the operators"),
        ({"guesses": ["sin(exp(x0))"], "bans": [("sin", "exp")]}, "breaks the limits"),
    ],
)
def test_bad_knowledge_is_an_error(limits, fault):
    with pytest.raises(ValueError, match=fault):
        fit(DefaultPreset, A, limits=limits)


LAMBDAS = """
import pickle, subprocess, sys
import numpy as np
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, Operator

X = np.random.default_rng(0).uniform(-3, 3, (60, 1))
y = 2 * X[:, 0] / (1 + np.abs(X[:, 0]))
model = FaiGPRegressor(
    DefaultPreset(islands=1, population_size=40, known_models=()),
    operators=["affine", Operator("soft", lambda x: x / (1 + np.abs(x)))],
    loss=Loss("mine", lambda y, p, w: np.average(np.abs(y - p), weights=w)),
    generations=2,
    random_state=0,
)
predictions = model.fit(X, y).predict(X)
assert "soft" in str(model.formula_)
assert np.array_equal(clone(model).fit(X, y).predict(X), predictions)
scores = cross_val_score(model, X, y, cv=2, n_jobs=2, error_score="raise")
assert np.array_equal(scores, cross_val_score(model, X, y, cv=2)) and scores.min() > 0.999
check = "import pickle, sys; model, X, y = pickle.load(sys.stdin.buffer); assert (model.predict(X) == y).all()"
subprocess.run([sys.executable, "-c", check], input=pickle.dumps((model, X, predictions)), check=True)
"""


def test_lambdas_in_main_survive_cloning_workers_and_pickling():
    done = subprocess.run([sys.executable, "-c", LAMBDAS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
