"""Columns of labels as variables: from the table to the printed formula, the saved model and every export."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from language_support import RUNNERS, Case, run_sympy
from target_support import command, executed

from faigp_deap import DefaultPreset, FaiGPClassifier, FaiGPRegressor, Parameter, fit_formula, load, read_table
from faigp_deap.columns.categories import MOST_LEVELS

QUICK = DefaultPreset(islands=1, population_size=40, generations=2, prior="uniform", known_models=())
LAW = "a*x + b*x*[alloy=steel] + c*[side=top]"
ODD = ['a"b', "c]`d", "é = $x\\"]


def simulated(rows=60, noise=0.0):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"alloy": np.resize(["brass", "steel", "zinc"], rows), "x": rng.uniform(1, 5, rows)})
    X["side"] = pd.Categorical(np.resize(["top", "bottom"], rows), categories=["top", "unused", "bottom"])
    y = 2 * X.x + 3 * X.x * (X.alloy == "steel") + 7 * (X.side == "top")
    return X, (y + rng.normal(0, noise, rows)).rename("y")


X, Y = simulated()


@pytest.fixture(scope="module")
def found():
    return FaiGPRegressor(QUICK, random_state=0).fit(X, Y)


def test_a_search_shifts_and_scales_by_two_categories(found):
    x, steel, top = map(sympy.Symbol, ["x", "[alloy=steel]", "[side=top]"])
    for is_steel, is_top in np.ndindex(2, 2):  # A factor may be spelled as 1 + c*[level] or as exp(c*[level]).
        line = sympy.Poly(found.sympy().subs({steel: is_steel, top: is_top}), x)
        assert list(map(float, line.all_coeffs())) == pytest.approx([2 + 3 * is_steel, 7 * is_top])
    assert found.predict({"side": ["top", "bottom"], "x": [1, 1], "alloy": ["steel", "zinc"]}) == pytest.approx([12, 2])
    assert (found.n_features_in_, list(found.feature_names_in_)) == (3, ["alloy", "x", "side"])
    assert "7*[side=top]" in found.summary() and "side has the levels 'bottom', 'top'" in found.summary()
    assert not any("collinear" in note for note in found.notes_)


def test_the_printed_formula_reads_back(found):
    assert fit_formula(str(found.formula_), X, Y).predict(X) == pytest.approx(Y)
    odd = X.assign(alloy=np.resize(ODD, len(X)))
    model = FaiGPRegressor(QUICK, random_state=0).fit(odd, Y)
    assert fit_formula(str(model.formula_), odd, Y).predict(odd) == pytest.approx(Y)


def test_an_unseen_or_missing_level_gets_one_message(found):
    with pytest.raises(ValueError, match="not seen 'tin' in 'alloy'.* the levels are 'brass', 'steel', 'zinc'"):
        found.predict(X.assign(alloy="tin"))
    with pytest.raises(ValueError, match="'alloy' has a missing label at position 0"):
        found.predict(X.assign(alloy=None))
    with pytest.raises(ValueError, match="not among the groups"):
        executed(found.export("python"))["predict"]("tin", 1.0, "top")


def test_a_category_that_the_formula_does_not_read_is_not_needed():
    model = fit_formula("a*x + c*[side=top]", X, Y)
    assert model.predict(X.assign(alloy="tin")) == pytest.approx(model.predict(X.drop(columns="alloy")))


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        (X, "a*alloy", r"alloy is a category.* such as \[alloy=zinc\]"),
        (X, "x + a*[alloy=tin]", r"\[alloy=tin\] is no level of a category; those are '\[alloy=brass\]'"),
        (X.assign(id=[f"n{row}" for row in range(60)]), "a*x", "'id' .* no two rows have the same text"),
        (X.assign(**{"[side=top]": 1.0}), "a*x", "two columns have the same name"),
        (X.assign(x=[*map(str, X.x[1:]), "1.5 cm"]), "a*x", "'x' holds neither numbers nor dates"),
    ],
)
def test_a_mistake_is_named(table, text, message):
    with pytest.raises(ValueError, match=message):
        fit_formula(text, table, Y)


def test_the_levels_have_a_limit():
    def table(levels):
        return {"lot": [f"n{row % levels}" for row in range(500)], "x": np.arange(500)}

    assert fit_formula("a*x", table(MOST_LEVELS), np.arange(500)).constants_["a"].value == pytest.approx(1)
    with pytest.raises(ValueError, match=f"'lot' has {MOST_LEVELS + 1} levels, .* may have {MOST_LEVELS}"):
        fit_formula("a*x", table(MOST_LEVELS + 1), np.arange(500))


def test_numbers_stay_numbers_and_gain_indicators_if_they_are_declared_as_categorical():
    doses = np.resize([1, 2, 4], 12)
    for column in (pd.Categorical(doses), pd.Categorical(doses.astype(str)), doses.astype(str)):
        assert fit_formula("a*dose", {"dose": column}, 3 * doses).predict({"dose": [3]}) == pytest.approx([9])
    model = fit_formula("a*dose + b*[dose=2]", {"dose": pd.Categorical(doses)}, 3 * doses + 5 * (doses == 2))
    assert model.predict({"dose": [2.0, 4.0]}) == pytest.approx([11, 12])


def test_the_saved_model_keeps_its_categories(found, tmp_path):
    found.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.summary() == found.summary()
    assert load(Path(__file__).parent / "fixtures" / "model-categories.json").predict(X) == pytest.approx(Y)
    document = json.loads((tmp_path / "model.json").read_text())
    assert document["version"] == 4
    document["categories"][0]["labels"].pop()
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path / "model.json")


@pytest.fixture(scope="module")
def cases(found):
    odd = X.assign(alloy=np.resize(ODD, len(X)), lot=pd.Categorical(np.resize([3, 5, 8, 9], len(X))))
    text = "a*x*`[alloy=c]``d]` + b*[alloy=é = $x\\] + k*[lot=5]*lot + c"
    mixed = fit_formula(text, odd, Y, parameters=[Parameter("c", by="side")])
    outputs = fit_formula(LAW, X, pd.DataFrame({"y": Y, "z": -Y}))
    return [Case(found, X[:6]), Case(mixed, odd[:6]), Case(outputs, X[:6])]


@pytest.mark.parametrize("run", [each for each in RUNNERS if each is not run_sympy])
def test_an_export_takes_the_labels_and_agrees_with_predict(run, cases, tmp_path):
    for case, values in zip(cases, run(cases, tmp_path), strict=True):
        assert values == pytest.approx(case.expected(), rel=1e-12)


def test_the_exports_to_sympy_and_latex_show_the_indicators(found):
    script = executed(found.export("sympy"))
    assert float(script["formula"].subs({**script["groups"]["steel"], **script["groups_2"]["top"], "x": 1})) == 12
    assert r"\text{[side=top]}" in found.export("latex")


def test_categories_go_with_units_intervals_and_reading_off():
    table, y = simulated(noise=0.1)
    model = fit_formula(LAW, table, y, X_units={"x": "m"}, y_units="s")
    assert model.units_ == {"a": "s/m", "b": "s/m", "c": "s"}
    low, high = model.predict_interval(table, level=0.999)
    assert np.all((low < Y) & (high > Y))
    assert model.invert(17, {"alloy": "steel", "side": "top"}).value == pytest.approx(2, abs=0.02)


def test_a_classifier_takes_categories(tmp_path):
    table, y = simulated(rows=150, noise=1.0)
    labels = np.where(y > 12, "high", "low")
    FaiGPClassifier(QUICK, generations=1, random_state=0).fit(table, labels).save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").score(table, labels) > 0.85


def test_the_command_uses_the_text_columns_that_features_names(tmp_path, capsys):
    file, model, report = (tmp_path / name for name in ("table.csv", "model.json", "report.html"))
    X.assign(y=Y).to_csv(file, index=False)
    table = read_table(file)
    assert list(table.X) == ["x"] and "--features, to use it as a category" in " ".join(table.notes)
    flags = ["--features", "alloy,x,side", "--formula", LAW, "--output", model, "--report", report]
    assert command(capsys, "fit", file, *flags)[0] == 0
    assert "steel, top" in report.read_text(encoding="utf-8")  # Each pair of levels has a curve in the legend.
    file.write_text("side,x,alloy\ntop,1,steel\ntop,1,\n")
    header, first, second = command(capsys, "predict", model, file)[1].splitlines()
    assert (header, second) == ("alloy,x,side,y_predicted", ",1.0,top,")
    assert float(first.split(",")[-1]) == pytest.approx(12)
    file.write_text("side,x,alloy\ntop,1,tin\n")
    status, _, error = command(capsys, "predict", model, file)
    assert status == 1 and error.count("\n") == 1 and "not seen 'tin'" in error
