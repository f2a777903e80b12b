import pickle
import types

import numpy as np
import pandas as pd
import pytest
from front_support import model_of
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, Operator, hookimpl

X = np.linspace(1, 10, 40)[:, None]
NOISE = np.random.default_rng(0).standard_normal(40)


def small(**settings):
    return FaiGPRegressor(**{"generations": 2, "population_size": 30, "random_state": 0, **settings})


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    # The checks make some hundred fits, and ask nothing of the formulas that two curves and a short size would miss.
    preset = DefaultPreset(islands=1, known_models=DefaultPreset.known_models[:2], max_size=12)
    results = check_estimator(small(preset=preset, generations=1, population_size=10), on_fail=None)
    assert len(results) > 50
    assert [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"] == []


@pytest.mark.parametrize(
    ("table", "y", "message"),
    [
        ([[1], [np.nan]], [1, 2], "X contains NaN"),
        ([[1], [np.inf]], [1, 2], "X contains infinity"),
        ([[1], [2]], [1, np.nan], "y contains NaN"),
        ([[1], [2]], [1, np.inf], "y contains infinity"),
        ([[1], [2]], [1, 2, 3], "inconsistent numbers of samples"),
    ],
)
def test_bad_input_names_its_cause(table, y, message):
    with pytest.raises(ValueError, match=message):
        small().fit(table, y)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"max_exponent": None}, "max_exponent must be at least 1"),
        ({"guesses": None}, "guesses must be a list"),
        ({"bans": 3}, "bans must be a list"),
        ({"constraints": None}, "constraints must be a list"),
        ({"outliers": "no"}, "outliers must be True or False"),
        ({"known_models": [3]}, r"KnownModel\(name, formula\)"),
    ],
)
def test_a_setting_of_the_wrong_type_is_named(setting, message):
    with pytest.raises(ValueError, match=message):
        FaiGPRegressor(DefaultPreset(**setting), generations=1).fit(X, X[:, 0])


def test_a_loss_with_no_value_for_a_constant_still_finds_the_law():
    loss = Loss("unexplained", lambda y, f, weights: 1 - np.corrcoef(y, f)[0, 1] ** 2 if np.ptp(f) else np.nan)
    y = 3 * X[:, 0] ** 2 + 1 + np.random.default_rng(1).normal(0, 0.01, len(X))
    model = FaiGPRegressor(loss=loss, generations=2, population_size=30, random_state=0).fit(X, y)
    assert model.program_.variables() == {0} and model.score(X, y) > 0.999
    assert np.isfinite([member.score for member in model.pareto_front_]).all()


def test_a_constant_target_needs_no_search():
    model = FaiGPRegressor(generations=10**9).fit(X, np.full(40, 0.1))
    assert model.predict([[77]]).tolist() == [0.1] and model.n_evaluations_ == 0
    assert model.notes_ == ["The target is constant."]


def test_says_when_nothing_beats_a_constant():
    model = small().fit(X, 5.37 + NOISE)
    assert "beats a constant" in model.notes_[0]
    assert model.choose(0).constants_["c1"].error == pytest.approx(np.std(NOISE, ddof=1) / 40**0.5, rel=0.05)


def test_errors_use_the_weights_of_proportional_noise():
    x = np.geomspace(1, 1000, 40)
    model = small().fit(x[:, None], 137.3 * x**2 * (1 + 0.01 * NOISE))
    assert model.pareto_front_[model.choice_].template == "c1*x0^2"
    assert any("proportional" in note for note in model.notes_)
    assert model.constants_["c1"].error == pytest.approx(1.373 * np.std(NOISE) / 40**0.5, rel=0.3)


def test_exact_data_has_no_noise_model():
    x = np.geomspace(1, 1000, 40)
    model = small().fit(x[:, None], 137.3 * x**2 + x**3)
    assert model.pareto_front_[model.choice_].r2 == pytest.approx(1, abs=1e-15)
    assert not any("proportional" in note for note in model.notes_)
    assert len(model.pareto_front_) > 1
    assert min(member.r2 for member in model.pareto_front_) > -1e-12


def test_predict_matches_columns_by_name():
    model, table, _ = model_of(["x0 - 2*x1"], names=["a", "b", "unused"])
    assert model.predict(pd.DataFrame({"note": ["text"], "b": [1], "a": [5]})).tolist() == [3]
    with pytest.raises(ValueError, match="needs one column 'b'"):
        model.predict(table[["a"]])


def test_choosing_leaves_the_original():
    model, table, _ = model_of(["x0", "x1"])
    assert (model.choose(1).predict(table) == table["v"]).all() and model.choice_ == 0
    with pytest.raises(ValueError, match="members are 0 to 1"):
        model.choose(2)


def test_lambdas_and_modules_survive_clone_and_pickle():
    plugin = types.ModuleType("mine")
    plugin.faigp_operators = hookimpl(lambda: [Operator("bump", lambda u: 1 / (1 + u * u))])
    loss = Loss("square", lambda y, prediction, weights: float(np.mean(weights * (y - prediction) ** 2)))
    model = clone(small(plugins=[plugin], operators=["affine", "bump"], loss=loss)).fit(X, 3 / (1 + X[:, 0] ** 2))
    assert (pickle.loads(pickle.dumps(model)).predict(X) == model.predict(X)).all()


def test_progress_only_when_verbose(capsys):
    small().fit(X, np.sin(X[:, 0] ** 2) + NOISE)
    assert "best so far" not in capsys.readouterr().err
    small(verbose=1).fit(X, np.sin(X[:, 0] ** 2) + NOISE)
    captured = capsys.readouterr()
    assert "best so far" in captured.err and not captured.out


def test_a_notebook_gets_mathematics():
    model = model_of(["x0/x1"])[0]
    assert model._repr_mimebundle_()["text/latex"] == r"$\displaystyle y = \frac{u}{v}$"
    assert not hasattr(model, "_repr_html_") and "text/html" in small()._repr_mimebundle_()
