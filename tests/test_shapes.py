"""Constraints hold for the whole front, between the rows too."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scale_support import front_of

from faigp_deap import Constraint, DefaultPreset, FaiGPRegressor, hookimpl
from faigp_deap.cli.app import main

X = np.sort(np.random.default_rng(0).uniform(0, 10, 80))
WAVY = X + 1.5 * np.sin(1.5 * X) + np.random.default_rng(1).normal(0, 0.05, len(X))
# For each shape, what must not be negative along the first axis of a grid.
ROUNDING = -1e-13  # The values along a flat stretch differ in their last digits.
MARGINS = {
    "increasing:x0": lambda values: np.diff(values, axis=0),
    "decreasing:x0": lambda values: -np.diff(values, axis=0),
    "convex:x0": lambda values: np.diff(values, 2, axis=0),
    "concave:x0": lambda values: -np.diff(values, 2, axis=0),
    "positive": lambda values: values,
    "bounds:-0.5:1": lambda values: np.minimum(values + 0.5, 1 - values),
}


def held(*constraints, preset=None, **settings):
    settings = {"generations": 4, "population_size": 40, "random_state": 0} | settings
    return FaiGPRegressor(DefaultPreset(constraints=constraints, **{"islands": 2} | (preset or {})), **settings)


def worst(model, shape, box, points=5000):
    axes = [np.linspace(*box[0], points), *(np.linspace(*ends, 15) for ends in box[1:])]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = [each.formula.predict(grid.reshape(-1, len(box))).reshape(grid.shape[:-1]) for each in model.pareto_front_]
    return min(MARGINS[shape](each).min() / (np.abs(each).max() or 1) for each in values)


def test_a_wavy_table_gets_the_best_rising_curve_and_a_note():
    model = held("increasing:x0", generations=10).fit(X[:, None], WAVY)
    line = np.polyval(np.polyfit(X, WAVY, 1), X)
    assert worst(model, "increasing:x0", [(X.min(), X.max())]) >= ROUNDING
    assert np.std(WAVY - model.predict(X[:, None])) < 0.7 * np.std(WAVY - line)
    assert any("The table breaks the constraint increasing:x0" in note for note in model.notes_)


@pytest.mark.parametrize("shape", MARGINS)
@settings(max_examples=3)
@given(st.integers(0, 10_000), st.integers(1, 2))
@example(seed=512, width=2)  # A refit meets convexity by shrinking a cliff to a billionth.
def test_the_front_keeps_each_shape_on_random_tables(shape, seed, width):
    rng = np.random.default_rng(seed)
    table = rng.uniform(rng.uniform(-3, 1), 3, (30, width))
    y = sum(rng.normal() * np.sin(table @ rng.normal(0, 1.2, width) + rng.uniform(0, 6)) for _ in range(3))
    model = held(shape, preset={"known_models": (), "islands": 1}, generations=2, random_state=seed).fit(table, y)
    assert worst(model, shape, list(zip(table.min(axis=0), table.max(axis=0)))) >= ROUNDING


def test_a_table_that_keeps_its_shapes_gets_its_law_and_no_note():
    model = held("increasing:x0", "concave:x0", "positive").fit(X[:, None], 3 * X / (2 + X))
    assert str(model.formula_) == "3*x0/(x0 + 2)" and model.notes_ == []


def test_a_wider_range_forbids_a_turn_beyond_the_rows():
    y = 30 * X - X**2
    assert held("increasing:x0").fit(X[:, None], y).predict([[30.0]]) == pytest.approx(0, abs=1e-6)
    assert worst(held("increasing:x0", "range:x0::40").fit(X[:, None], y), "increasing:x0", [(X.min(), 40)]) >= ROUNDING


def test_constants_of_a_template_are_fitted_up_to_the_bound():
    model = held("bounds::6", preset={"template": "a*x0"}).fit(X[:, None], X)
    assert model.constants_["a"].value == pytest.approx(6 / X.max(), rel=0.005)
    assert model.predict(X[:, None]).max() <= 6


def test_each_group_keeps_the_shape():
    codes, x = np.repeat([0, 1, 2, 3], 10), np.tile(np.linspace(0, 1, 10), 4)
    table, y = np.column_stack([x, codes]), np.take([3, 2, 1, -1], codes) * x + codes + 0.01 * np.sin(99 * x + codes)
    model = held("increasing:x0", preset={"template": "a*x0 + b"}, group=1).fit(table, y)
    slopes = [own["a"].value for own in model.group_constants_.values()]
    assert slopes == pytest.approx([3, 2, 1, 0], abs=0.15) and min(slopes) >= 0


class Plugin:
    @hookimpl
    def faigp_constraints(self):
        return [Constraint("ends_low", lambda predict, X: 8 - predict([[10.0]]))]


def test_a_plugins_margin_is_fitted_to_on_any_workers_and_through_a_checkpoint(tmp_path):
    settings = {"preset": {"known_models": (), "max_size": 6}, "plugins": [Plugin()], "generations": 20}
    model = held("ends_low", **settings).fit(X[:, None], WAVY)
    ends = [each.formula.predict(np.array([[10.0]]))[0] for each in model.pareto_front_]
    assert max(ends) <= 8 and max(ends) == pytest.approx(8, abs=0.05)
    keeping = {"checkpoint": tmp_path / "run.json", "warm_start": True}
    held("ends_low", **settings | keeping | {"generations": 10}).fit(X[:, None], WAVY)
    assert front_of(held("ends_low", **settings, **keeping, n_jobs=2).fit(X[:, None], WAVY)) == front_of(model)


def test_a_truth_value_rejects():
    is_even = Constraint("even", lambda predict, X: np.allclose(predict(X), predict(-X)))
    model = held(is_even, "range:x0:-10:").fit(X[:, None], X**2 + X)
    assert model.score(X[:, None], X**2 + X) > 0.99
    for member in model.pareto_front_:
        assert member.formula.predict(X[:, None]) == pytest.approx(member.formula.predict(-X[:, None]), rel=1e-4)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (["rising:x0"], "unknown constraint 'rising:x0'; on offer: increasing:COLUMN"),
        (["increasing:dose"], "names 'dose', which is no column; the columns are x0"),
        (["convex"], "needs a column"),
        (["bounds:2:1"], "two numbers LOW:HIGH"),
        (["bounds:1"], "two numbers LOW:HIGH"),
        (["positive", "bounds::-1"], "leaves no value"),
        (["range:x0:0:20"], "there is none"),
        ([Constraint("mine", lambda predict: 1)], "the constraint 'mine' fails: TypeError"),
        ([Constraint("mine", lambda predict, X: None)], "must return numbers or truth values"),
        ([Constraint("mine", lambda predict, X: predict([1, 2, 3]))], "rows of 1 columns"),
        ([Constraint("never", lambda predict, X: False)], "no formula was found that keeps"),
    ],
)
def test_a_wrong_constraint_is_named(constraints, message):
    with pytest.raises(ValueError, match=message):
        held(*constraints, generations=1).fit(X[:, None], WAVY)


def test_the_command_takes_constraints(tmp_path, capsys):
    np.savetxt(tmp_path / "t.csv", np.column_stack([X, -X]), delimiter=",", header="dose,y", comments="")
    assert main(["fit", str(tmp_path / "t.csv"), "--constraint", "increasing:dose", "--generations", "2"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith(f"y = {-X.mean():.6g}\n") and "breaks the constraint increasing:dose" in printed


def test_the_example_rises_far_beyond_its_rows():
    model = runpy.run_path(str(Path(__file__).parents[1] / "examples/knowledge/shapes.py"))["model"]
    values = model.predict({"dose": np.linspace(0, 100, 5000)})
    assert np.diff(values).min() >= -1e-12 and abs(values[0]) <= 0.1
