"""Cross-validation of a whole fit, from Python and from the command."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict
from target_support import command

from faigp_deap import DefaultPreset, FaiGPClassifier, FaiGPRegressor, fit_formula, load, validate
from faigp_deap.api.confirming.cross_validation import cross_validated
from faigp_deap.api.inputs.tables import training_inputs
from faigp_deap.io.search_record import SearchRecord

QUICK = DefaultPreset(
    operators=["affine"], prior="uniform", islands=1, population_size=10, generations=1, known_models=()
)
RNG = np.random.default_rng(0)
X = pd.DataFrame({"x": RNG.uniform(1, 5, 40), "z": RNG.uniform(1, 5, 40)})
NOISE = RNG.normal(size=40)
Y = (3.3 * X.x**2 + NOISE).rename("y")


def held_out_rmse(estimator, table, y, folds=5):
    predicted = cross_val_predict(estimator, table, y, cv=KFold(folds, shuffle=True, random_state=0))
    return np.sqrt(np.mean((predicted - y) ** 2))


def test_the_errors_are_those_of_a_search_that_never_sees_the_fold():
    estimator = FaiGPRegressor(QUICK, random_state=0)
    found = validate(estimator, X, Y, folds=2)
    assert found.rmse == pytest.approx(held_out_rmse(estimator, X, Y, folds=2))
    assert found.linear_rmse == pytest.approx(held_out_rmse(LinearRegression(), X, Y, folds=2))
    assert (found.same_form, len(found.formulas), found.relative_error, found.notes()) == (2, 2, None, [])
    assert not hasattr(estimator, "formula_")


def test_a_formula_that_predicts_no_better_than_a_line_says_so(tmp_path):
    y = X.x + X.z + 0.1 * NOISE
    model = fit_formula("a*x + b", X, y)
    found = validate(model, X, y)
    assert found.rmse == pytest.approx(held_out_rmse(LinearRegression(), X[["x"]], y))
    assert model.validation_ == found and found.same_form is None
    assert "On held-out rows the formula predicts no better than a linear model." in model.notes_
    assert f"RMSE = {found.rmse:.4g}, and {found.linear_rmse:.4g} for a linear model" in model.summary()
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").validation_ == found
    with pytest.raises(ValueError, match="validate fit_formula"):
        validate(load(tmp_path / "model.json"), X, y)


def test_proportional_noise_gives_errors_in_percent():
    y = X.x**3 * (1 + 0.05 * NOISE)
    found = validate(fit_formula("a*x^3", X, y, scatter="proportional"), X, y)
    assert found.relative_error == pytest.approx(0.05 * NOISE.std(), rel=0.15)
    assert found.relative_error < found.relative_95 < found.linear_relative_error
    assert f"95% of the held-out rows are within {100 * found.relative_95:.3g}%" in str(found)


@pytest.mark.parametrize("group", [None, "site"])
def test_the_linear_model_has_an_intercept_for_each_label(group):
    table = X.assign(site=np.resize(["a", "b", "c"], 40))
    y = Y + 5 * (table.site == "b")
    found = validate(fit_formula("a*x^2 + b", table, y, group=group), table, y)
    assert found.linear_rmse == pytest.approx(held_out_rmse(LinearRegression(), pd.get_dummies(table), y))


def test_a_level_of_one_row_and_a_row_outside_the_domain_do_not_end_it():
    table = X.assign(site=["rare", *np.resize(["a", "b"], 39)], x=[0, *X.x[1:]])
    y = np.sqrt(np.abs(table.x - 0.5)) + 0.01 * NOISE
    found = validate(fit_formula("sqrt(x - a) + b*[site=a]", table, y), table, y, folds=2)
    assert found.undefined == 1 and found.rmse < y.std() and found.linear_rmse < y.std()
    assert "no value on 1 held-out row" in str(found)


def test_several_outputs_get_one_each_and_weights_count():
    y = pd.DataFrame({"y": Y, "double": 2 * Y})
    weights = (X.x < 4).astype(float)
    first, second = validate(fit_formula("a*x", X, y, weights), X, y, sample_weight=weights)
    kept = X.x < 4
    assert first.rmse == pytest.approx(held_out_rmse(LinearRegression(fit_intercept=False), X[kept][["x"]], Y[kept]))
    assert second.rmse == pytest.approx(2 * first.rmse)


def test_an_interrupted_search_ends_all_the_folds():
    result = fit_formula("a*x", X, Y)._result
    interrupted = replace(
        result, equations=(replace(result.equations[0], search=SearchRecord("interrupted", 1, False)),)
    )
    with pytest.raises(KeyboardInterrupt):
        cross_validated(lambda _: interrupted, [training_inputs(X, Y)], 5, 0, None)


@pytest.mark.parametrize(
    ("estimator", "folds", "message"),
    [
        (FaiGPRegressor(), 1, "folds must be a whole number of at least 2"),
        (FaiGPRegressor(), 41, "no more than the 40 rows"),
        (FaiGPClassifier(), 5, "cross_val_score takes classes"),
        (LinearRegression(), 5, "takes a FaiGPRegressor"),
    ],
)
def test_a_mistake_is_refused_before_any_search(estimator, folds, message):
    with pytest.raises(ValueError, match=message):
        validate(estimator, X, Y, folds)


def test_the_command_states_its_time_and_shows_the_result_everywhere(tmp_path, capsys):
    file, saved, report = (tmp_path / name for name in ("table.csv", "model.json", "report.html"))
    X.assign(y=Y).to_csv(file, index=False)
    flags = ["--cv", 2, "--operators", "affine", "--max-evaluations", 30, "--max-time", 500, "--known-models", "none"]
    status, printed, told = command(capsys, "fit", file, *flags, "--json", "--output", saved)
    assert status == 0 and "each of 2 folds, which takes at most 1000 s" in told
    model = load(saved)
    assert json.loads(printed)["validation"]["rmse"] == model.validation_.rmse
    assert f"came back in {model.validation_.same_form} of the 2 searches" in model.summary()
    assert model.choose(model.choice_ - 1).validation_ is None
    command(capsys, "fit", file, "--formula", "a*x^2", "--cv", 4, "--report", report)
    assert "How well it predicts" in report.read_text(encoding="utf-8")
    assert "at least 2" in command(capsys, "fit", file, "--cv", 1)[2]
