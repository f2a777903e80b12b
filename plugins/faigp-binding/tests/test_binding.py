"""All data here is simulated."""

import json

import numpy as np
import pandas as pd
import pytest
import sympy
import typer
from faigp_binding import plugin
from faigp_binding.analysis import Analysis
from faigp_binding.assay import Assay, read_assay
from faigp_binding.cooperativity import cooperativity
from faigp_binding.curve import DOSE, Curve
from faigp_binding.hill import fit_hill
from faigp_binding.rivals import count_constants, fit_paper_form
from scipy.optimize import curve_fit
from typer.testing import CliRunner

DOSES = np.repeat([0, *np.geomspace(0.03, 100, 11)], 3)


def hill(dose, at_zero, at_inf, ec50, n):
    return at_zero + (at_inf - at_zero) * dose**n / (ec50**n + dose**n)


def noisy(values, deviation=0.05):
    return values + np.random.default_rng(1).normal(0, deviation, len(values))


def run(*arguments):
    app = typer.Typer()
    plugin.faigp_commands(app)
    return CliRunner().invoke(app, [*map(str, arguments), "--generations", "4"], catch_exceptions=False).stdout


def against_itself(assay):
    fit = fit_hill(assay)
    return Analysis(fit, fit, None, cooperativity(fit, fit))


@pytest.mark.parametrize("truth", [(0.5, 4, 2, 1.7), (5, -1, 0.7, 0.8)])
def test_hill_and_its_errors_match_an_independent_fit(truth):
    response = noisy(hill(DOSES, *truth))
    values, covariance = curve_fit(hill, DOSES, response, truth)
    fit = fit_hill(Assay(DOSES, response))
    assert list(fit.parameters.values()) == pytest.approx(values, rel=1e-5)
    assert list(fit.standard_errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    for written in (str(fit.formula), fit.text):
        assert float(sympy.sympify(written).subs("dose", 3)) == pytest.approx(hill(3, *values), rel=1e-4)


@pytest.mark.parametrize(("dose_unit", "response_unit"), [(1e-12, 1e8), (1e9, 1e-9)])
def test_units_change_nothing(dose_unit, response_unit):
    fit = fit_hill(Assay(DOSES * dose_unit, hill(DOSES, 1, 3, 2, 4) * response_unit))
    assert list(fit.parameters.values()) == pytest.approx([response_unit, 3 * response_unit, 2 * dose_unit, 4], 1e-6, 0)
    assert fit.r2 == pytest.approx(1)


@pytest.mark.parametrize("plateaus", [(1, 3), (3, 1)])
def test_the_index_of_a_hill_curve_is_its_steepness(plateaus):
    index = against_itself(Assay(DOSES, hill(DOSES, *plateaus, 2, 2.5))).cooperativity.index
    assert np.isnan(index[[0, -1]]).all()
    assert [np.nanmin(index), np.nanmax(index)] == pytest.approx([2.5, 2.5])


def test_the_index_of_two_sequential_sites():
    odds = DOSE + DOSE**2
    assay = Assay(DOSES, 2 + 5 * (DOSES + DOSES**2) / (1 + DOSES + DOSES**2))
    found = cooperativity(Curve(assay, 2 + 5 * odds / (1 + odds), "", 4), fit_hill(assay))
    defined = np.isfinite(found.index)
    assert found.plateaus == pytest.approx((2, 7)) and defined.sum() > 50
    assert found.index[defined] == pytest.approx(((1 + 2 * found.dose) / (1 + found.dose))[defined])


def test_a_bell_has_no_index_and_puts_hill_in_doubt():
    assay = Assay(DOSES, noisy(4 * DOSES / (1 + DOSES**2)))
    assert np.isnan(cooperativity(Curve(assay, 4 * DOSE / (1 + DOSE**2), "", 2), fit_hill(assay)).index).all()
    assert against_itself(assay).verdict.startswith("Hill is in doubt")


def test_the_papers_form_is_recovered():
    dose = np.linspace(0, 16, 30)
    response = 0.02 * dose**2 * np.cos(1.1 + 0.6 * np.log(np.maximum(dose, 1e-9))) ** 2
    fit = fit_paper_form(Assay(dose, response))
    assert fit.parameters == pytest.approx({"C": 0.02, "theta": 1.1, "omega": 0.6}, rel=1e-5)
    assert fit.predict(dose) == pytest.approx(response, abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "count"),
    [(1 + 2.5 / (1 + 0.3 * DOSE**2), 3), (sympy.sqrt(DOSE) - DOSE, 1), (2 * sympy.pi * sympy.exp(-DOSE / 3), 2)],
)
def test_constants_are_counted(formula, count):
    assert count_constants(formula) == count


@pytest.mark.parametrize(
    ("response", "warning"),
    [
        (noisy(0 * DOSES), "no better than a constant"),
        (noisy(DOSES), "outside the tested"),
        (1.0 * (DOSES > 2), "hill_n"),
    ],
)
def test_an_undetermined_fit_is_flagged(response, warning):
    assert warning in " ".join(against_itself(Assay(DOSES, response)).warnings)


def test_the_command_on_a_hill_curve(tmp_path):
    table = pd.DataFrame({"$\\oops$ nM": DOSES, "signal": noisy(hill(DOSES, 4, 1, 2, 1.5))})
    table.to_csv(tmp_path / "a.csv", index=False)
    result = json.loads(run(tmp_path / "a.csv", "--json", "--paper-form", "--plot", tmp_path / "a.png"))
    assert abs(result["ec50"] - 2) < 3 * result["standard_errors"]["ec50"] < 0.3
    assert result["hill_is_enough"] and result["faigp"]["r2"] > 0.99 > result["paper"]["r2"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_on_a_curve_that_hill_cannot_follow(tmp_path):
    pd.DataFrame({"x": DOSES, "y": noisy(4 * DOSES / (1 + DOSES**2))}).to_csv(tmp_path / "a.csv", index=False)
    assert "Hill is not enough" in run(tmp_path / "a.csv")


def test_replicates_side_by_side_keep_rows_with_a_gap(tmp_path):
    (tmp_path / "a.csv").write_text("c,a,b\n0,1,2\n1,3,\n2,5,6\n4,7,8\n")
    assay, _ = read_assay(str(tmp_path / "a.csv"), "c", ["a", "b"])
    assert list(zip(assay.dose, assay.response)) == [(0, 1), (1, 3), (2, 5), (4, 7), (0, 2), (2, 6), (4, 8)]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": np.arange(-9, 0), "y": np.arange(9)}, [], "not their logarithms"),
        ({"x": [0, 1, 2] * 3, "y": np.arange(9)}, [], "4 different doses"),
        ({"x": DOSES, "y": 1}, [], "there is no curve"),
        ({"x": DOSES, "y": DOSES, "z": DOSES}, [], "choose with --dose and --response"),
        ({"x": DOSES, "y": DOSES}, ["--dose", "c"], "--dose .c. is not among"),
        ({"x": DOSES, "y": DOSES}, ["--plot", "a.doc"], "ends in .png"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, columns, options, message):
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ValueError, match=message):
        run(tmp_path / "a.csv", *options)


def test_a_column_of_dates_is_no_dose(tmp_path):
    path = tmp_path / "dated.csv"
    path.write_text("day,response\n" + "".join(f"2024-01-{day},{day / 7}\n" for day in range(10, 20)))
    with pytest.raises(ValueError, match="'day' holds dates"):
        read_assay(str(path), "day", ["response"])
