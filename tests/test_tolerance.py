"""The shortest formula within a tolerance, its minimax constants, and the largest error on the front."""

import json

import numpy as np
import pandas as pd
import pytest
from engine_support import task_for
from target_support import command

from faigp_deap import DefaultPreset, FaiGPRegressor, Program, fit_formula, load
from faigp_deap.model_selection.candidates import assess
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.numeric.deadline import never
from faigp_deap.numeric.minimax import minimax
from faigp_deap.postprocess.tolerance import largest_error, shortest_within, with_minimax_constants
from faigp_deap.task.base import CONSTANT_NOISE

X = pd.DataFrame({"x": np.linspace(1, 2, 101)})
Y = np.exp(X.x).rename("y")


def polynomials(tolerance, **settings):
    """A search that can only approximate an exponential."""
    basics = {"operators": ["affine"], "islands": 1, "population_size": 20, "generations": 1, "prior": "uniform"}
    return FaiGPRegressor(DefaultPreset(tolerance=tolerance, known_models=(), **basics | settings), random_state=0)


def answer_among(texts, table, y, tolerance):
    task = task_for(table, y, DefaultPreset(tolerance=tolerance))
    found = assess(Criterion(task), [Program.parse(text, task.space.names) for text in texts], CONSTANT_NOISE)
    answer = shortest_within(found, task, never, never)
    return answer.front[answer.choice].program, task


@pytest.fixture(scope="module")
def model():
    return polynomials(0.005).fit(X, Y)


def test_minimax_finds_chebyshevs_polynomial():
    x = np.cos(np.linspace(0, np.pi, 301))
    powers = np.array([x**0, x, x**2])
    assert minimax(lambda c: (x**3 - c @ powers, powers), np.zeros(3)) == pytest.approx([0, 0.75, 0], abs=1e-3)


@pytest.mark.parametrize("rows", [101, 5000])
def test_the_constants_minimise_the_largest_relative_error_on_all_rows(rows):
    x = np.linspace(1, 3, rows)
    task = task_for(x[:, None], x**2, DefaultPreset(tolerance=0.1))
    program = with_minimax_constants(Program.parse("2.5*x", ["x"]), task)
    assert (program.coefficient, largest_error(program, task)) == pytest.approx((1.5, 0.5), rel=1e-3)


def test_a_tolerance_that_only_minimax_constants_meet_gets_the_short_formula():
    x = np.linspace(1, 3, 101)  # By least squares, c*x misses x^2 by 55%.
    assert answer_among(["2*x", "2*x + 3"], x[:, None], x**2, 0.51)[0].size == 2


def test_a_needless_term_and_a_coefficient_near_one_are_dropped():
    x = np.linspace(1, 3, 101)
    program, _ = answer_among(["2*x^2 + 3*sin(x)"], x[:, None], 1.002 * x**2 + 0.003 * np.sin(x), 0.01)
    assert program == Program.parse("x^2", ["x"])


def test_a_formula_that_needs_its_worst_row_to_stay_within_is_passed_over():
    table = np.array([[1, 2], [1.1, 1], [1.2, 4], [1.3, 3], [1.4, 5], [1.5, 2], [1.6, 4], [3, 3]])
    y = 100 + table[:, 0] ** 3 + 10 * table[:, 1]
    line, _ = answer_among(["2*x + 3*y + 4"], table, y, 0.02)
    program, task = answer_among(["2*x + 3*y + 4", "2*x^3 + 3*y + 4*x*y + 5"], table, y, 0.02)
    assert largest_error(line, task) < 0.02 and program.shape != line.shape


def test_the_answer_is_the_shortest_within_the_tolerance_as_it_is_printed(model):
    errors = [np.abs(model.choose(index).predict(X) / Y - 1).max() for index in range(len(model.pareto_front_))]
    assert [member.largest_error for member in model.pareto_front_] == pytest.approx(errors)
    assert min(errors[: model.choice_]) > 0.005 >= errors[model.choice_]
    assert np.abs(fit_formula(str(model.formula_), X, Y).predict(X) / Y - 1).max() <= 0.005
    assert len(model.notes_) == 1 and "is within the tolerance of 0.5%" in model.notes_[0]
    assert f"The shortest within the tolerance of 0.5% is #{model.choice_}" in model.choose(0).notes_[0]


def test_the_saved_model_and_the_report_show_the_largest_error(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").summary() == model.summary() and "max error" in model.summary()
    model.report(tmp_path / "report.html", X, Y)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "max error" in page and "the shortest within 0.5% was sought" in page


def test_it_says_so_if_no_formula_is_within_the_tolerance():
    assert polynomials(1e-6, max_size=4).fit(X, Y).notes_[0].startswith("No formula was found within")


def test_the_search_ends_by_itself_once_no_shorter_formula_turns_up():
    model = polynomials(0.1, generations=200, population_size=6, seeders=["straight_lines"])
    assert model.fit(X, Y).stop_reason_ == "converged"


def test_only_a_precise_table_shows_the_largest_error_unasked():
    noise = np.random.default_rng(0).normal(size=len(Y))
    assert "max error" in polynomials(None).fit(X, Y * (1 + 1e-4 * noise)).summary()
    assert "max error" not in polynomials(None).fit(X, Y * (1 + 0.05 * noise)).summary()


def test_bad_tolerances_and_zeros_are_refused():
    for tolerance in (0, 1, -0.1, "0.1%", np.nan):
        with pytest.raises(ValueError, match="tolerance must lie between 0 and 1"):
            DefaultPreset(tolerance=tolerance)
    with pytest.raises(ValueError, match="target, which is 0 in some rows"):
        polynomials(0.01).fit(X, X.x - 1)


def test_the_command_takes_a_percentage_or_a_fraction(tmp_path, capsys):
    X.assign(y=3 * X.x).to_csv(tmp_path / "table.csv", index=False)
    for text in ("0.1%", "0.001"):
        result = json.loads(command(capsys, "fit", tmp_path / "table.csv", "--tolerance", text, "--json")[1])
        assert (result["text"], result["tolerance"]) == ("3*x", 0.001) and result["largest_error"] < 1e-12
    for text in ("5", "a%", "1%%"):
        assert "--tolerance takes" in command(capsys, "fit", tmp_path / "table.csv", "--tolerance", text)[2]
