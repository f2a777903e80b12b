"""What the report says: its paragraph of method, its ticks, and its charts of awkward tables."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from front_support import model_of
from matplotlib import pyplot
from scipy.special import expit

from faigp_deap import DefaultPreset, FaiGPClassifier, FaiGPRegressor, Operator, PaperPreset, fit_formula, load
from faigp_deap.io.results import Constant, Result
from faigp_deap.report.bands import band
from faigp_deap.report.charts import Axis
from faigp_deap.report.constants import constant_cells
from faigp_deap.report.mathml import typeset
from faigp_deap.report.method import method_of
from faigp_deap.report.notes import SHRUNKEN
from faigp_deap.report.summary import as_text
from faigp_deap.report.ticks import ticks_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIXTURES = Path(__file__).parent / "fixtures"
X = pd.DataFrame({"t": np.linspace(0.5, 12, 16)})
Y = pd.Series(9 * X.t / (2.5 + X.t) + np.random.default_rng(0).normal(0, 0.08, 16), name="rate")  # simulated


@pytest.fixture
def report(tmp_path):
    def written(model, *rows):
        model.report(path := tmp_path / "report.html", *rows)
        page = path.read_text(encoding="utf-8")
        assert not re.search(r'\b(d|cx|cy|x|y)="[^"]*(nan|inf)', page)
        return page

    return written


def methods(page):
    return [html.unescape(each) for each in re.findall('<p data-text="method">(.*?)</p>', page)]


def test_the_method_tells_what_a_search_did(report):
    y = Y.where(X.index != 5, 10 * Y)
    model = FaiGPRegressor(DefaultPreset(islands=1), operators=["affine", "exp"], generations=3, random_state=7).fit(
        X, y
    )
    paragraphs = methods(report(model, X, y))
    said = ["Razavi and Gamazon, “Neural-Network-Directed", "from 16 observations", "seed 7, at most 3 generations"]
    said += ["arithmetic, powers and exp,", "set aside 1 observation", f"The best formula was rate = {model.formula_}"]
    assert [each for each in said if each not in paragraphs[model.choice_]] == []
    gap = model.pareto_front_[0].score - model.pareto_front_[model.choice_].score
    assert f"scored {gap:.1f} nats worse than the best" in paragraphs[0] and "The best formula" not in paragraphs[0]
    assert report(model, X, y).count("Set aside as an outlier") == len(paragraphs)
    assert methods(report(model.choose(0), X, y))[0] == paragraphs[0]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "fitted by least squares."),
        ({"loss": "mae"}, "are approximate under that loss"),
        ({"scatter": "proportional"}, "noise that grows"),
        ({"sample_weight": X.t}, "16 weighted observations"),
    ],
)
def test_the_method_of_a_given_formula_claims_no_search(report, options, said):
    (paragraph,) = methods(report(fit_formula("V*t/(K + t)", X, Y, **options), X, Y))
    assert paragraph.startswith("The model rate = V*t/(K + t) was given and fitted") and said in paragraph
    assert not re.search("Genetic programming|description length|competitors", paragraph)


def test_the_method_of_a_template_with_no_unknown_function_claims_no_search(report):
    model = FaiGPRegressor(DefaultPreset(template="V*t/(K + t)"), random_state=0).fit(X, Y)
    (paragraph,) = methods(report(model, X, Y))
    assert paragraph.startswith("The model rate = V*t/(K + t) was given and fitted")
    assert not re.search("Genetic programming|unknown functions|Candidates|competitors", paragraph)


@pytest.mark.parametrize(
    ("preset", "said", "unsaid"),
    [
        (PaperPreset(tidy=False, population_size=20), ["paper preset", "chi2"], ["description length", "known curves"]),
        (
            DefaultPreset(constraints=["increasing:t"], islands=1, population_size=20, known_models=()),
            ["keep the constraint increasing:t"],
            ["regularised"],
        ),
    ],
)
def test_the_method_follows_the_settings(report, preset, said, unsaid):
    model = FaiGPRegressor(preset, generations=1, random_state=0).fit(X, Y)
    paragraph = methods(report(model, X, Y))[model.choice_]
    assert all(each in paragraph for each in said) and not any(each in paragraph for each in unsaid)


def test_the_method_does_not_credit_the_search_with_a_ridge_regression():
    result = load(FIXTURES / "model-classes.json")._equations[0]
    plain = replace(result, front=(replace(result.chosen, known_model=None),), choice=0)
    assert "ridge" not in method_of(plain) and "ridge" in method_of(replace(plain, remarks=(SHRUNKEN,)))


@pytest.mark.parametrize(
    ("name", "table", "y", "said"),
    [
        ("v1", {"u": X.t, "v": X.t}, Y, "RMSE"),
        ("v2", {"date": pd.date_range("2024-02-03", periods=16)}, Y, "days since"),
        ("v2-measured", {"year": 1980 + X.t}, Y, "95% band"),
        ("counts", X, Y.round(), "negative binomial likelihood"),
        ("classes", {"dose": X.t}, ["no", "yes"] * 8, "log-odds of a class of response against no"),
        ("units", {"a": X.t}, Y, "RMSE"),
    ],
)
def test_a_stored_model_has_a_view_for_every_member(report, name, table, y, said):
    model = load(FIXTURES / f"model-{name}.json")
    page = report(model, table, y)
    assert len(methods(page)) >= len(model.pareto_front_) and said in methods(page)[model.choice_]
    assert page.count("<h3>Fit</h3>") == len(methods(page))


@pytest.mark.parametrize(
    ("formula", "x", "y"),
    [
        ("c", [1, 2, 3], [0, 0, 0]),
        ("c*x", [2], [4]),
        ("c*x", [1e-120, 2e-120, 3e-120], [1e20, 2e20, 3.1e20]),
        ("c*x", [1e9, 1e9 + 1e-3, 1e9 + 2e-3], [1, 1, 1]),
        ("c/(x - 2.5)", [1, 2, 3, 4], [-0.7, -2, 2, 0.6]),
        ("c*sqrt(5 - x)", [1, 2, 3, 4], [2, 1.7, 1.4, 1]),
        ("c*exp(x)", [0.1, 1, 10, 300], np.exp([0.1, 1, 10, 300])),
        ("c*x", np.array(["0001-01-02", "5000-01-01", "9999-12-30"], "M8[us]"), [0, 1, 2]),
    ],
)
def test_an_awkward_table_is_drawn(report, formula, x, y):
    page = report(fit_formula(formula, {"x": x}, y), {"x": x}, y)
    dots = re.findall(r'<path d="([^"]*)"[^>]*class="dot"', page)
    assert [each.count("M") for each in dots] == [len(y)] * 3


def test_an_export_that_an_operator_lacks_is_left_out_with_the_reason(report):
    page = report(fit_formula("a*bend(t)", X, Y, operators=[Operator("bend", lambda u: u / (2.5 + u))]), X, Y)
    assert 'data-copies="latex"' in page and 'data-copies="c"' not in page and "'bend' has no C form" in page


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Axis("", -0.25, 0.25), ["−0.2", "−0.1", "0.0", "0.1", "0.2"]),
        (Axis("", 1999.95, 2000.25), ["1999.95", "2000.00", "2000.05", "2000.10", "2000.15", "2000.20", "2000.25"]),
        (Axis("", -1e6, 3.2e7), ["0", "10⁷", "2×10⁷", "3×10⁷"]),
        (Axis("", 0.15, 6, "log"), ["0.2", "0.5", "1", "2", "5"]),
        (Axis("", 5e-9, 2e-6, "log"), ["10⁻⁸", "10⁻⁷", "10⁻⁶"]),
    ],
)
def test_ticks_read_as_their_values(axis, labels):
    assert ticks_of(axis)[1] == labels


def test_a_long_label_keeps_its_unit():
    label = Axis.around("concentration of free ligand in the upper chamber (mmol/L)", np.ones(1)).label
    assert label == "concentration of free ligand in th… (mmol/L)"


def test_a_curve_passes_through_the_row_that_its_spike_was_fitted_to():
    spiked = Y.where(X.index != 7, 10 * Y)
    model = fit_formula(f"V*t/(K + t) + a/(t - {X.t[7] + 1e-6})", X, spiked, scatter="constant")
    curve = model.plot(X, spiked).axes[0].lines[-1]
    pyplot.close(curve.figure)
    assert np.interp(X.t[7], *curve.get_data()) == pytest.approx(spiked[7], rel=1e-3)


def test_a_classifiers_band_stays_low_where_every_row_is_of_one_class():
    rng = np.random.default_rng(3)  # simulated, with classes that hardly overlap
    dose = np.sort(np.exp(rng.uniform(np.log(0.05), np.log(50), 80)))
    is_sick = rng.random(80) < expit(3 * np.log(dose / 3))
    preset = DefaultPreset(template="a - b*exp(-k*dose)")
    (given,) = FaiGPClassifier(preset).fit({"dose": dose}, is_sick)._equations
    searched = replace(given, settings={"seed": 0})
    by_delta_method, ours = (expit(band(each, dose[:24, None])[1]) for each in (given, searched))
    assert not is_sick[:24].any() and by_delta_method.max() > 0.9 and ours.max() < 0.15


def test_the_text_cuts_short_only_a_long_formula_that_is_far_behind():
    result = model_of(["x0", " + ".join(f"1.2345{power}*x0^{power}" for power in range(1, 9))])[0]._equations[0]
    short, long = result.front

    def text(score):
        return as_text(Result((replace(result, front=(replace(short, score=0), replace(long, score=score))),)))

    assert str(long.formula) in text(5) and str(long.formula)[:67] + "..." in text(50)


def test_errors_and_intervals_in_the_thousands_have_no_exponent():
    cells = constant_cells("c", Constant(7739.04, 17551.0, -4191.0, 11287.0), 6)
    assert cells == ("c", "8000", "18000", "-4000 to 11000")


def test_the_method_of_a_given_formula_names_its_groups_and_shapes():
    x, cup = np.tile(np.arange(1.0, 9), 3), np.repeat(["u", "v", "w"], 8)
    y = np.repeat([1, 2, 3], 8) * x + np.random.default_rng(0).normal(0, 0.1, 24)
    model = fit_formula("a*x", {"x": x, "cup": cup}, y, group="cup", constraints=["positive"])
    method = method_of(model._equations[0])
    assert "The fit had to keep the constraint positive" in method and "the 3 levels of cup, and a did" in method


def test_the_method_names_the_shipped_prior_only_where_it_steered():
    for preset, is_named in ((DefaultPreset(), False), (PaperPreset(), True)):
        x = np.linspace(1, 2, 20)
        model = FaiGPRegressor(preset, generations=1, random_state=0).fit(x[:, None], x**2)
        assert ("prior “bayes”" in method_of(model._result.equations[0])) == is_named


def test_a_power_of_a_column_with_a_unit_is_not_set_on_the_unit():
    x = pd.DataFrame({"dose (mg)": np.linspace(1, 2, 9)})
    model = fit_formula("a*dose^b", x, 3 * x["dose (mg)"] ** 2.2)
    assert "(dose (mg))b" in re.sub("<[^>]*>", "", typeset(model.formula_))
