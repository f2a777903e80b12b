"""Where to measure next, from Python and from the command."""

import io

import numpy as np
import pandas as pd
import pytest
from target_support import command

from faigp_deap import DefaultPreset, FaiGPRegressor, fit_formula, load
from faigp_deap.inference.design import Forecast, best_rows
from faigp_deap.report.suggestions import FOR_CONSTANTS, FOR_RIVALS

RNG = np.random.default_rng(0)
X = pd.DataFrame({"x": np.linspace(1, 5, 12)})
NOISE = RNG.normal(0, 0.05, 12)
Y = (9 * X.x / (2.5 + X.x) + NOISE).rename("y")


@pytest.fixture(scope="module")
def rivalled():
    curves = ["michaelis_menten", "exponential_rise", "logarithmic"]
    preset = DefaultPreset(islands=1, population_size=4, generations=1, prior="uniform", seeders=["straight_lines"])
    return FaiGPRegressor(preset, random_state=0).set_params(preset__known_models=curves).fit(X, Y)


def test_a_difference_that_refitting_would_absorb_is_not_worth_a_row():
    places = np.array([[0.0], [1.0]])
    sure = Forecast(1.0, np.zeros(2), np.zeros((2, 1)))
    assert best_rows([[sure, Forecast(1.0, np.array([2.0, 3.0]), np.zeros((2, 1)))]], places, 1) == [(1, True)]
    loose = np.array([[0.0], [9.0]])
    forecasts = [Forecast(1.0, np.zeros(2), loose), Forecast(1.0, np.array([2.0, 3.0]), loose)]
    assert best_rows([forecasts], places, 1) == [(0, True)]


def test_the_rows_lie_where_the_rivals_part_and_then_narrow_the_constants(rivalled):
    assert rivalled.rivals_
    rows = rivalled.suggest(40, ranges={"x": (1, 50)})
    assert list(rows) == ["x"] and rows.x.between(1, 50).all() and rows.x[0] > 10
    assert (rows.attrs["aims"][0], rows.attrs["aims"][-1]) == (FOR_RIVALS, FOR_CONSTANTS)
    assert rivalled.suggest(2, ranges={"x": [1, 50]}).equals(rows[:2])
    assert rivalled.suggest().x.between(1, 5).all()


def test_without_rivals_the_rows_approach_the_textbook_designs():
    assert sorted(fit_formula("a*x + b", X, Y).suggest(2).x) == [1, 5]
    model = fit_formula("V*x/(K + x)", X, Y)
    rows = model.suggest(400, {"x": (0, 100)})
    half = model.constants_["K"].value
    assert np.quantile(rows.x, [0.25, 0.75]) == pytest.approx([100 * half / (100 + 2 * half), 100], rel=0.05)


def test_a_formula_with_nothing_to_narrow_gets_rows_that_are_spread_out():
    assert sorted(fit_formula("2*x", X, 2 * X.x).suggest(3).x) == pytest.approx([1, 3, 5], abs=0.05)


@pytest.mark.parametrize(("text", "group"), [("a*x + b*[site=B] + c*z", None), ("a*x + b + c*z", "site")])
def test_labels_dates_and_listed_values_come_back_as_predict_takes_them(text, group):
    table = X.assign(site=np.resize(list("ABC"), 12), z=pd.date_range("2024-01-01", periods=12)[RNG.permutation(12)])
    model = fit_formula(text, table, Y + (table.site == "B"), group=group)
    rows = model.suggest(6, {"site": ["A", "B"], "x": {2, 7}, "z": ("2024-02-01", "2024-03-01")})
    assert set(rows.site) == {"A", "B"} and set(rows.x) <= {2, 7} and rows.z.between("2024-02-01", "2024-03-01").all()
    assert np.isfinite(model.predict(rows)).all()
    with pytest.raises(ValueError, match="not seen 'D' in 'site'"):
        model.suggest(ranges={"site": "D"})


@pytest.mark.parametrize(
    ("rows", "ranges", "message"),
    [
        (0, None, "at least 1"),
        (1001, None, "at most 1,000"),
        (1, (0, 1), "by the columns' names"),
        (1, {"t": (0, 1)}, "'t', which is not one of the columns 'x'"),
        (1, {"x": (3, 1)}, "from low to high"),
        (1, {"x": (0, np.inf)}, "finite numbers"),
        (1, {"x": "wide"}, "finite numbers"),
        (1, {"x": []}, "is empty"),
        (1, {"x": (-2, -1)}, "no value anywhere"),
    ],
)
def test_a_mistake_is_named(rows, ranges, message):
    with pytest.raises(ValueError, match=message):
        fit_formula("a*log(x)", X, Y).suggest(rows, ranges)


def test_the_command_the_summary_and_the_report_lead_to_the_same_rows(rivalled, tmp_path, capsys):
    saved = tmp_path / "model.json"
    rivalled.save(saved)
    status, printed, told = command(capsys, "suggest", saved, "--rows", 2, "--range", "X=0:50")
    assert status == 0 and FOR_RIVALS in told
    assert pd.read_csv(io.StringIO(printed)).equals(rivalled.suggest(2, {"x": (0, 50)}))
    assert set(command(capsys, "suggest", saved, "--range", "x=7,x=9")[1].split()) <= {"x", "7.0", "9.0"}
    assert "--range takes" in command(capsys, "suggest", saved, "--range", "x")[2]
    assert "`faigp suggest`" in load(saved).summary() and "suggest" not in fit_formula("a*x", X, Y).summary()
    rivalled.report(tmp_path / "report.html", X, Y)
    section = (tmp_path / "report.html").read_text(encoding="utf-8").partition("Where to measure next")[2]
    assert f"{rivalled.suggest(1).x[0]:g}" in section.partition("</table>")[0]
