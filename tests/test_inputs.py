"""Tables from other libraries, values that only look like numbers, and scikit-learn's model selection."""

import enum
import json

import numpy as np
import pandas as pd
import pytest
import sympy
from front_support import model_of
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

from faigp_deap import DefaultPreset, FaiGPRegressor, PaperPreset, fit_formula, load
from faigp_deap.report.summary import as_json

A, B = np.random.default_rng(0).uniform(1, 3, (2, 30))
X, Y = np.column_stack([A, B]), 2 * A / B


def small(**settings):
    return FaiGPRegressor(**{"generations": 2, "population_size": 30, "random_state": 0, **settings})


FITS = [lambda *table: small().fit(*table), lambda *table: fit_formula("c*x0", *table)]


@pytest.fixture(params=["polars", "pyarrow"])
def library(request):
    """The library's makers of a table and of an unnamed column."""
    module = pytest.importorskip(request.param, reason=f"{request.param} is not installed")
    return (module.DataFrame, module.Series) if request.param == "polars" else (module.table, module.array)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize(
    ("table", "message"),
    [
        ((np.ma.masked_greater(X, 2.9), Y), "X has masked values"),
        ((X, np.ma.masked_greater(Y, 3)), "y has masked values"),
        ((X, Y, np.ma.masked_greater(A, 2)), "sample_weight has masked values"),
        (({"x0": np.ma.masked_greater(A, 2)}, Y), "X contains NaN"),
        ((X, [None, *Y[1:]]), "y contains NaN"),
        ((X, np.array([None, *Y[1:]], dtype=object)), "y contains NaN"),
        ((pd.DataFrame({"x0": pd.to_timedelta([None, *A[1:]], unit="s")}), Y), "'x0' has a missing .*NaT"),
        ((np.array([["NaT"], [1], [2]], dtype="m8[s]"), Y[:3]), "'x0' has a missing .*NaT"),
        ((X, pd.to_timedelta([None, *Y[1:]], unit="s")), "'y' has a missing .*NaT"),
        ((pd.DataFrame({"x0": pd.array([None, *range(29)], dtype="Int64")}), Y), "X contains NaN"),
        ((pd.DataFrame(X, columns=["x0", "x0"]), Y), "the same name, 'x0'"),
        ((pd.DataFrame({"x0": A, "who": [*A[1:], "me"]}), Y), "'who' holds neither numbers nor dates"),
    ],
)
def test_what_is_not_a_number_is_refused(fit, table, message):
    with pytest.raises(ValueError, match=message):
        fit(*table)


def test_a_mask_that_hides_nothing_is_harmless_and_predict_refuses_one_that_does():
    model = fit_formula("c*x0/x1", np.ma.masked_invalid(X), np.ma.masked_invalid(Y))
    assert model.constants_["c"].value == pytest.approx(2)
    with pytest.raises(ValueError, match="masked"):
        model.predict(np.ma.masked_greater(X, 2))


@pytest.mark.filterwarnings("error")
def test_a_model_fitted_on_arrays_matches_a_dictionary_by_name():
    model = fit_formula("c*x0/x1", X, Y)
    for table in ({"x1": [4], "x0": [1]}, pd.DataFrame({"x1": [4], "x0": [1]})):
        assert model.predict(table) == pytest.approx([0.5])
    with pytest.raises(ValueError, match="needs one column 'x0'"):
        model.predict({"a": [1], "b": [4]})
    with pytest.warns(UserWarning, match="fitted without feature names"):
        assert model.predict(pd.DataFrame({"x1": [1], "x2": [4]})) == pytest.approx([0.5])


@pytest.mark.parametrize(
    "labels",
    [
        list(enum.StrEnum("Label", ["a", "b", "y"])),
        list(enum.Enum("Label", {"A": "a", "B": "b", "Y": "y"}, type=str)),
        [np.str_("a"), "b", np.str_("y")],
    ],
)
def test_any_string_is_a_name(labels, tmp_path):
    table = pd.DataFrame(X, columns=pd.Index(labels[:2], dtype=object))
    model = small().fit(table, pd.Series(Y, name=labels[2]))
    assert model.summary().startswith("y = 2*a/b\n") and {*map(type, model.feature_names_in_)} == {str}
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").predict(table.iloc[:, ::-1]) == pytest.approx(Y)


def test_polars_and_pyarrow_work_as_pandas_does(library):
    table, column = library
    for model in (small().fit(table({"a": A, "b": B}), column(Y)), fit_formula("c*a/b", table({"a": A, "b": B}), Y)):
        assert model.summary().startswith("y = ") and str(model.formula_) == "2*a/b"
        assert model.predict(table({"who": ["me"], "b": [4], "a": [1]})) == pytest.approx([0.5])
    assert fit_formula("c*x", column(A), 3 * A).constants_["c"].value == pytest.approx(3)
    with pytest.raises(ValueError, match="X contains NaN"):
        fit_formula("c*a", table({"a": [1, None, 3]}), [1, 2, 3])


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_polars_and_pyarrow_dates(library, zone):
    moments = pd.date_range("2024-01-01", periods=5, freq="36h", tz=zone)
    model = fit_formula("c*t", library[0]({"t": list(moments.to_pydatetime())}), np.arange(5) * 3)
    assert model.constants_["c"].value == pytest.approx(2)
    assert model.predict(pd.DataFrame({"t": moments})) == pytest.approx(np.arange(5) * 3)


def test_a_refit_on_an_array_forgets_the_names():
    assert not hasattr(small().fit(pd.DataFrame({"a": A, "b": B}), Y).fit(X, Y), "feature_names_in_")


def test_a_row_outside_the_domain_scores_as_the_mean():
    model = model_of(["sqrt(x0)"], names=["u"])[0]
    with pytest.warns(UserWarning, match="no value in 1 of 3 rows"):
        assert model.score({"u": [-0.01, 1, 4]}, [0, 1, 2]) == pytest.approx(0.5)


def test_a_grid_search_reaches_the_presets_fields():
    grid = GridSearchCV(small(), {"preset__max_size": [1, 9]}, cv=2, error_score="raise").fit(X, Y)
    assert grid.best_params_ == {"preset__max_size": 9} and grid.best_estimator_.preset == DefaultPreset(max_size=9)
    model = small().set_params(preset="paper", preset__tournament_size=5)
    assert model.preset == PaperPreset(tournament_size=5) and model.get_params()["preset__tournament_size"] == 5
    with pytest.raises(ValueError, match="no field 'size'"):
        model.set_params(preset__size=3)


def test_clones_keep_a_checkpoint_each(tmp_path):
    model = small(checkpoint=tmp_path / "run.json")
    assert clone(model).checkpoint == model.checkpoint
    for resuming in (False, True):
        scores = cross_val_score(model.set_params(warm_start=resuming), X, Y, cv=KFold(2), error_score="raise")
        assert scores == pytest.approx([1, 1]) and len(list(tmp_path.glob("run-*.json"))) == 2


@pytest.mark.parametrize("names", [("E", "I"), ("lambda", "gamma"), ("a-b", "it's"), ("pow", "T₀"), ("λ", "x")])
def test_the_formula_in_json_reads_back_in_sympy(names):
    text = json.loads(json.dumps(as_json(model_of(["2*x0*x1"], names)[0]._result)))["formula"]
    assert sympy.sympify(text) == 2 * sympy.Symbol(names[0]) * sympy.Symbol(names[1])
