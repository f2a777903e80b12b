"""A column whose header ends in a unit may be named without it."""

import numpy as np
import pandas as pd
import pytest

from faigp_deap import DefaultPreset, FaiGPRegressor, fit_formula, read_table
from faigp_deap.cli.app import main
from faigp_deap.columns.units import is_evident
from faigp_deap.grammar.written.headers import with_full_names
from faigp_deap.io.tables import read_columns

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 3, (30, 2)), columns=["T (K)", "c [g/L]"])
Y = (2.7 * X["c [g/L]"] * np.exp(-1.3 / X["T (K)"])).rename("rate (1/s)")


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def test_options_find_columns(save):
    path = save("t (s),T (K),v [m/s],dv (m/s),pot (id)\n1,2,3,1,a\n2,3,5,1,b\n")
    table = read_table(path, target="V", features=["T"], sigma="dv", labels=["pot"])
    assert (table.y.name, table.sigma.name, list(table.X)) == ("v [m/s]", "dv (m/s)", ["T (K)", "pot (id)"])
    assert list(table.X["pot (id)"]) == ["a", "b"]


def test_a_short_name_of_two_columns_is_refused(save):
    with pytest.raises(ValueError, match=r"could be any of 'v \(m/s\)', 'v \(km/h\)'"):
        read_table(save("t,v (m/s),v (km/h)\n1,2,3\n2,3,5\n"), target="v")


@pytest.mark.parametrize(("header", "is_noted"), [("T", True), ("T [K]", False)])
def test_a_model_finds_its_column(save, header, is_noted):
    frame, notes = read_columns(save(f"{header},y\n1,2\n3,4\n"), ["T (K)"])
    assert list(frame["T (K)"]) == [1, 3]
    assert any("Took the column 'T' for 'T (K)'" in note for note in notes) == is_noted


@pytest.mark.parametrize("head", ["T (°C),y", "T,y\n[°C],[m]"])
def test_a_model_refuses_another_unit(save, head):
    with pytest.raises(ValueError, match="is not among the file's columns"):
        read_columns(save(f"{head}\n1,2\n3,4\n"), ["T (K)"])


@pytest.mark.parametrize(
    ("text", "full"),
    [
        ("a*T + `wind speed`^T", "a*`T (K)` + `wind speed [m/s]`^`T (K)`"),
        ("log(T)*log*pi", "log(`T (K)`)*`log (x)`*pi"),
        ("v*T", "v*`T (K)`"),
        ("T*x", "T*x"),
    ],
)
def test_formulas_are_written_out(text, full):
    assert with_full_names(text, ["T (K)", "wind speed [m/s]", "log (x)", "pi (1)", "v (m/s)", "v (km/h)", "x"]) == full


def test_a_formula_and_a_guess():
    constants = fit_formula("A*c*exp(-E/T)", X, Y).constants_
    assert {name: each.value for name, each in constants.items()} == pytest.approx({"A": 2.7, "E": 1.3})
    model = FaiGPRegressor(DefaultPreset(guesses=["c*exp(-1/T)"]), generations=1, population_size=20, random_state=0)
    assert model.fit(X, Y).predict(X) == pytest.approx(Y)


def test_a_short_name_beside_a_full_one_is_a_constant_with_a_note():
    assert "T was fitted as a constant. If you meant the column, write `T (K)`." in (
        fit_formula("T*`c [g/L]`", X, Y).summary()
    )
    assert "was fitted as" not in fit_formula("c*`c [g/L]`", X, Y).summary()


def test_the_command(save, capsys):
    path = save(X.assign(**{"pot (id)": list("ab") * 15, Y.name: Y}).to_csv(index=False))
    flags = "--target rate --group pot --template A*c*exp(-E/T) --constraint increasing:T --constraint range:T:1:4"
    assert main(["fit", str(path), *flags.split()]) == 0
    headline, values = capsys.readouterr().out.splitlines()[:2]
    assert headline == "rate (1/s) = A*`c [g/L]`*exp(-E/`T (K)`)"
    assert values == "with A = 2.7, E = 1.3"


def test_a_unit_in_the_header_is_not_told_again():
    assert is_evident("mPa*s", "viscosity (mPa·s)")
    assert is_evident("m/s^2", "a [m/s²]")
    assert not is_evident("ms", "action (m s)")


@pytest.mark.parametrize(
    ("text", "headers", "full"),
    [
        ("a*t*dose", ["Dose", "t"], "a*t*Dose"),
        ("V*s/(K + s)", ["S"], "V*S/(K + S)"),
        ("a*TEMP*`Wind  speed`", ["temp (K)", "wind speed"], "a*`temp (K)`*`wind speed`"),
        ("K*k + Dose*dose", ["k", "dose"], "K*k + Dose*dose"),
        ("pi*r", ["PI", "r"], "pi*r"),
    ],
)
def test_a_name_in_another_letter_case_is_the_column(text, headers, full):
    assert with_full_names(text, headers) == full


@pytest.mark.parametrize(
    ("text", "headers"),
    [("a*x", ["A", "X"]), ("a*Dose", ["dose", "DOSE"]), ("dose + DOSE", ["Dose"])],
)
def test_a_name_that_may_be_a_column_or_a_constant_is_refused(text, headers):
    with pytest.raises(ValueError, match="only in letter case"):
        with_full_names(text, headers)


def test_a_short_symbol_in_another_case_stays_a_constant_with_a_note():
    model = fit_formula("x*t", {"x": [1, 2, 3], "T": [5, 1, 4]}, [2.1, 3.9, 6.0])
    assert "t was fitted as a constant. If you meant the column, write T." in model.notes_


def test_a_template_reads_its_columns_in_any_case_or_is_refused():
    table = {"Dose": X.iloc[:, 0], "t": X.iloc[:, 1]}

    def fit(template):
        return FaiGPRegressor(DefaultPreset(template=template), generations=1).fit(table, 2 * X.prod(axis=1))

    assert fit("a*t*dose").predict({"Dose": [3], "t": [5]}) == pytest.approx([30])
    with pytest.raises(ValueError, match="reads no column"):
        fit("a*conc + b")


def test_a_name_with_a_starting_value_is_a_constant():
    model = fit_formula("a*t", {"A": [5.0, 1, 2], "t": [1.0, 2, 3]}, [2.0, 4, 6], start={"a": 1})
    assert model.constants_["a"].value == pytest.approx(2)
