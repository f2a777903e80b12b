"""Every pair of features either works from the fit to the export, or is refused by the one function that knows."""

import random
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from field_support import FIXTURE
from target_support import command, executed

from faigp_deap import (
    DefaultPreset,
    FaiGPClassifier,
    FaiGPRegressor,
    Loss,
    Parameter,
    fit_dynamics,
    fit_formula,
    load,
    make_toolbox,
    validate,
)
from faigp_deap.api.combinations import FEATURES, as_markdown, check_combination, refusal

PAIRS = list(combinations(FEATURES, 2))
ALLOWED = [pair for pair in PAIRS if not refusal(*pair)]
REFUSED = [pair for pair in PAIRS if refusal(*pair)]
QUICK = DefaultPreset(
    operators=["affine"], prior="uniform", islands=1, population_size=4, seeders=["straight_lines"], known_models=()
)
SETTINGS = {
    "shapes": {"constraints": ["increasing:x"]},
    "separate values": {"template": "a + b*x", "parameters": [Parameter("a", by="site")]},
    "a template": {"template": "a + f(x)"},
    "counts": {"loss": "poisson"},
    "another loss": {"loss": "mae"},
    "a loss of the formula": {"loss": Loss("own", lambda f, X, y, w: w @ (y - f(X)) ** 2, takes_formula=True)},
    "regularizers": {"regularizers": ["length_limit"]},
    "guesses": {"guesses": ["2*x"]},
    "a tolerance": {"tolerance": 0.1},
    "limits and priors": {"max_size": 9, "prior": "bayes"},
    "a field's prior": {"prior": FIXTURE, "operators": ["affine", "sqrt", "exp"]},
}
FLAGS = {
    "groups": "--group site",
    "separate values": "--by a=site",
    "shapes": "--constraint positive",
    "a template": "--template f(x)",
    "units": "--unit x=m",
    "error bars": "--sigma error",
    "counts": "--loss poisson",
    "classes": "--classify",
    "several outputs": "--target y,z",
    "another loss": "--loss mae",
    "regularizers": "--regularizers length",
    "guesses": "--guess x",
    "limits and priors": "--max-size 9",
    "workers and checkpoints": "--islands 2",
    "a tolerance": "--tolerance 10%",
    "cross-validation": "--cv 2",
    "a given formula": "--formula a*x",
}


def table_for(features):
    """A simulated straight line, whose height differs between three sites if there are groups."""
    rng = np.random.default_rng(0)
    rows = 150 if "classes" in features else 36
    X = pd.DataFrame({"x": rng.uniform(1, 5, rows)})
    line = 8.0 * X.x.to_numpy() + 12
    if {"groups", "separate values"} & set(features):
        X["site"] = np.resize(list("ABC"), rows)
        line = line + np.resize([-9, 0, 9], rows)
    if "classes" in features:
        return X, np.where((line - 36) / 3 + rng.logistic(size=rows) > 0, "yes", "no"), line
    y = rng.poisson(10 * line) if "counts" in features else line + rng.normal(0, 0.5, rows)
    return X, pd.DataFrame({"y": y, "z": 2 * y}) if "several outputs" in features else y, line


def preset_for(features):
    return replace(QUICK, **{name: value for each in features for name, value in SETTINGS.get(each, {}).items()})


def fitted(features, X, y, folder):
    preset, group = preset_for(features), "site" if "groups" in features else None
    is_weighted = {"weights", "error bars"} & set(features)
    weights = np.resize([1, 2], len(X)) if is_weighted else None
    units = {"X_units": {"x": "m"}} if "units" in features else {}
    if units and "classes" not in features:
        units["y_units"] = ["s", "s"] if "several outputs" in features else "s"
    if "a given formula" in features:
        given = {"loss": preset.loss, "constraints": preset.constraints, "group": group}
        given["parameters"] = preset.parameters
        return fit_formula("a*x + b", X, y, weights, **given, **units)
    if "a toolbox" in features:
        random.seed(0)
        toolbox = make_toolbox(X, y, preset=preset, sample_weight=weights)
        individual = toolbox.individual("x + 1")
        individual.fitness.values = toolbox.evaluate(individual)
        return toolbox.to_model(individual)
    checkpoint = folder / "run.json" if "workers and checkpoints" in features else None
    kind = FaiGPClassifier if "classes" in features else FaiGPRegressor
    return kind(preset, generations=1, random_state=0, group=group, checkpoint=checkpoint).fit(X, y, weights, **units)


@pytest.mark.parametrize("pair", [pair for pair in ALLOWED if "dynamics" not in pair], ids=" + ".join)
def test_a_pair_fits_and_is_saved_loaded_and_exported(pair, tmp_path):
    X, y, line = table_for(pair)
    model = fitted(pair, X, y, tmp_path)
    if "cross-validation" in pair:
        validate(model, X, y, folds=2)
        assert "Cross-validated" in model.summary()
    method = "predict_proba" if "classes" in pair else "predict"
    predicted = getattr(model, method)(X)
    values = model.decision_function(X) if "classes" in pair else predicted.reshape(len(X), -1)[:, 0]
    assert np.corrcoef(values, line)[0, 1] > 0.95

    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert getattr(loaded, method)(X) == pytest.approx(predicted, rel=1e-12)
    assert loaded.summary() == model.summary()
    exported = executed(loaded.export("python"))[method](*(X[name].to_numpy() for name in X))
    assert exported == pytest.approx(predicted, rel=1e-9)
    assert all(loaded.export(language) for language in ("latex", "sympy", "c", "spreadsheet"))


@pytest.mark.parametrize("feature", [first for first, second in ALLOWED if second == "dynamics"])
def test_a_feature_that_goes_with_dynamics_fits_and_is_saved_loaded_and_exported(feature, tmp_path):
    t = np.linspace(0, 4, 30)
    fit_dynamics(t, {"x": 5 * np.exp(-t / 2)}, preset=preset_for([feature]), generations=1).save(tmp_path / "s.json")
    system = load(tmp_path / "s.json")
    assert system.simulate([2], [0, 2])[1] == pytest.approx([2 / np.e], rel=1e-4)
    assert executed(system.export("python"))["rates"](0, [3.0]) == pytest.approx([-1.5], rel=1e-4)


@pytest.mark.parametrize("pair", REFUSED, ids=" + ".join)
def test_a_refused_pair_gets_the_same_reason_from_python_and_from_the_command(pair, tmp_path, capsys):
    reason = refusal(*pair)
    with pytest.raises(ValueError, match=re.escape(reason)):
        check_combination(dict.fromkeys(pair, "here"))
    if set(pair) <= set(FLAGS) and set(pair) != {"counts", "another loss"}:  # those two are one flag
        rows = "".join(f"{'AB'[x % 2]},{x},0.1,{x % 3},{x % 2}\n" for x in range(1, 13))
        (tmp_path / "table.csv").write_text("site,x,error,z,y\n" + rows)
        status, _, error = command(capsys, "fit", tmp_path / "table.csv", *" ".join(map(FLAGS.get, pair)).split())
        assert status == 1 and reason in error
    calls = {
        "dynamics": lambda preset: fit_dynamics([0, 1, 2, 3, 4, 5], [6, 5, 4, 3, 2, 1], preset=preset),
        "a toolbox": lambda preset: make_toolbox([[1], [2]], [1, 2], preset=preset),
        "classes": lambda preset: FaiGPClassifier(preset).fit([[1], [2]], [0, 1]),
        "a template": lambda preset: FaiGPRegressor(preset).fit([[1], [2]], [1, 2]),
    }
    for first, second in (pair, pair[::-1]):
        # Separate values come with a template, which may be refused first for a reason of its own.
        if first in calls and second in set(SETTINGS) - {"separate values"}:
            with pytest.raises(ValueError, match=re.escape(reason)):
                calls[first](preset_for(pair))


def test_the_manuals_table_is_generated_from_the_function():
    page = (Path(__file__).parents[1] / "docs" / "combinations.md").read_text(encoding="utf-8")
    assert as_markdown() in page, "renew the page with `python -m faigp_deap.api.combinations`"
