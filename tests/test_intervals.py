"""`predict_interval`, and its band wherever a model goes. All data is simulated."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats import t as student

from faigp_deap import DefaultPreset, FaiGPRegressor, fit_formula, load
from faigp_deap.cli.app import main

X = np.linspace(1, 8, 12)[:, None]
Y = 4 * (1 - np.exp(-0.3 * X[:, 0])) + np.random.default_rng(0).normal(0, 0.06, 12)
FAR = np.array([[4.0], [16.0]])


@pytest.fixture(scope="module")
def model():
    return FaiGPRegressor(generations=10, random_state=0).fit(X, Y)


@pytest.mark.parametrize(("kind", "own"), [("curve", 0), ("observation", 1)])
def test_a_straight_line_gets_the_textbook_interval(kind, own):
    line, x = fit_formula("a*x + b", X, Y), X[:, 0]
    deviation = np.sqrt(np.sum((Y - line.predict(X)) ** 2) / 10)
    leverage = 1 / 12 + (FAR[:, 0] - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    reach = student.ppf(0.95, 10) * deviation * np.sqrt(own + leverage)
    low, high = line.predict_interval(FAR, level=0.9, kind=kind)
    assert (low, high) == (pytest.approx(line.predict(FAR) - reach), pytest.approx(line.predict(FAR) + reach))


def test_the_band_widens_where_rivals_disagree(model):
    alone = fit_formula(model.pareto_front_[model.choice_].template, X, Y)
    near, far = np.subtract(*model.predict_interval(FAR)) / np.subtract(*alone.predict_interval(FAR))
    assert near < 1.4 < far


def test_an_observation_under_proportional_scatter_stays_positive():
    x = np.geomspace(0.01, 100, 40)[:, None]
    y = x[:, 0] ** 1.5 * np.random.default_rng(0).lognormal(0, 0.6, 40)
    low, high = FaiGPRegressor(generations=3, random_state=0).fit(x, y).predict_interval(x, kind="observation")
    assert low.min() > 0 and np.mean((low < y) & (y < high)) > 0.85 and np.ptp(np.log(high / low)) < 0.5


def test_the_band_survives_saving_and_reaches_the_command(model, tmp_path, capsys):
    model.save(tmp_path / "model.json")
    expected = model.predict_interval(FAR, 0.8, "observation")
    assert np.array_equal(load(tmp_path / "model.json").predict_interval(FAR, 0.8, "observation"), expected)
    (tmp_path / "new.csv").write_text("x0\n4\n16\n")
    arguments = [str(tmp_path / "model.json"), str(tmp_path / "new.csv"), "--interval", "observation", "--level", "0.8"]
    assert main(["predict", *arguments]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert np.array_equal([[float(row[end]) for row in rows] for end in ("y_low", "y_high")], expected)


def test_the_plot_shows_the_band_and_the_outliers():
    y = np.where(np.arange(12) == 4, 7, Y)
    panel = FaiGPRegressor(generations=3, random_state=0).fit(X, y).plot(X, y).axes[0]
    marks = dict(zip(*panel.get_legend_handles_labels()[::-1]))
    assert set(marks) == {"95% band", "set aside"} and marks["set aside"].get_ydata().tolist() == [7]


@pytest.mark.parametrize("slip", [30, 2500, -400])
def test_a_far_outlier_is_marked_at_the_edge_and_does_not_squash_the_other_rows(slip):
    y = np.where(np.arange(12) == 4, slip, Y)
    panel = FaiGPRegressor(generations=3, random_state=0).fit(X, y).plot(X, y).axes[0]
    marks = dict(zip(*panel.get_legend_handles_labels()[::-1]))
    low, high = panel.get_ylim()
    assert set(marks) == {"95% band", "set aside, off the scale"}
    assert low < marks["set aside, off the scale"].get_ydata()[0] < high
    assert np.ptp(Y) > (high - low) / 4


def test_an_older_file_says_that_it_has_no_interval():
    older = load(Path(__file__).parent / "fixtures/model-v1.json")
    with pytest.raises(ValueError, match="saved by an earlier faiGP"):
        older.predict_interval(dict.fromkeys(older.feature_names_in_, [1.0]))


def test_the_stored_band_of_format_2_is_read():
    low, high = load(Path(__file__).parent / "fixtures/model-v2-measured.json").predict_interval({"year": [2010.0]})
    assert low[0] < 40 * np.exp(0.045 * 30) < high[0] < 1.2 * low[0]


@pytest.mark.parametrize(("wrong", "fault"), [({"level": 95}, "between 0 and 1"), ({"kind": "row"}, "kind must be")])
def test_a_wrong_argument_is_named(model, wrong, fault):
    with pytest.raises(ValueError, match=fault):
        model.predict_interval(FAR, **wrong)


@pytest.mark.parametrize(("key", "value"), [("scatter", {"name": "odd"}), ("outliers", [3]), ("rivals", [{}])])
def test_damage_to_the_new_parts_of_a_file_is_named(model, tmp_path, key, value):
    model.save(path := tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: value}))
    with pytest.raises(ValueError, match="is damaged"):
        load(path)


def test_the_band_of_a_given_formula_is_that_of_the_delta_method():
    x = np.arange(1.0, 11)
    y = 2 * x + np.random.default_rng(0).normal(0, 1, 10)
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / 9 / (x @ x))
    at = np.array([0.0, 1, 5, 10])
    low, high = fit_formula("a*x", x, y).predict_interval({"x": at})
    assert (high - low) / 2 == pytest.approx(stats.t.ppf(0.975, 9) * error * at, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(("constraint", "ceiling"), [("bounds:0:1", 1), ("positive", np.inf)])
def test_the_band_of_the_curve_stays_within_the_bounds(constraint, ceiling):
    x = np.linspace(-8, 8, 40)
    y = 1 / (1 + np.exp(-2 * x)) + np.random.default_rng(0).normal(0, 0.05, 40)
    preset = DefaultPreset(constraints=[constraint], guesses=["1/(1 + exp(-2*x))"], seeders=(), known_models=())
    model = FaiGPRegressor(preset=preset, generations=1, population_size=20, random_state=0).fit({"x": x}, y)
    low, high = model.predict_interval({"x": x})
    assert low.min() == 0 and 1 <= high.max() <= ceiling and (low < high).all()
    assert model.predict_interval({"x": x}, kind="observation")[0].min() < -0.05
