"""Fits with units, from Python and from the command line."""

import json
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from faigp_deap import DefaultPreset, FaiGPRegressor, Program, fit_formula, load
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.problems import make_task
from faigp_deap.cli.app import main
from faigp_deap.columns.units import TableUnits
from faigp_deap.io.units import read_unit
from faigp_deap.model_selection.candidates import assess
from faigp_deap.model_selection.criterion import Criterion

ROOT = Path(__file__).parents[1]


def drawn(rows=20, seed=0, **ranges):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({name: rng.uniform(*ends, rows) for name, ends in ranges.items()})


def noisy(y, share):
    return y + share * np.sqrt(np.mean(y**2)) * np.random.default_rng(1).normal(size=len(y))


def fitted(X, y, X_units, y_units, generations=1, **settings):
    model = FaiGPRegressor(generations=generations, random_state=0, **settings)
    return model.fit(X, y, X_units=X_units, y_units=y_units)


@pytest.fixture(scope="module")
def gas():
    X = drawn(n=(1, 3), T=(-20, 150), V=(5, 30))
    y = (8.314462618 * X.n * (X["T"] + 273.15) / X.V).rename("p")
    return X, y, fitted(X, y, ["mol", "°C", "L"], "kPa")


def test_celsius_counts_from_absolute_zero(gas):
    X, y, model = gas
    assert model.predict(X) == pytest.approx(y, rel=1e-10)
    assert model.units_ == {"c1": "kPa*L/(mol*°C)"}
    assert "with p in kPa, n in mol, T in °C, V in L" in model.summary()
    assert "p = c1*n*(T + (273.15 °C))/V" in model.summary()


def test_units_survive_saving_and_reach_the_exports_and_the_report(gas, tmp_path):
    X, y, model = gas
    model.save(tmp_path / "model.json")
    for twin in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert (twin.summary(), twin.units_) == (model.summary(), model.units_)
    assert all("kPa" in model.export(language) for language in ("latex", "python", "c", "sympy"))
    exec(model.export("python"), scope := {})
    assert scope["predict"](*X.to_numpy().T) == pytest.approx(model.predict(X), rel=1e-14)
    model.report(tmp_path / "report.html", X, y)
    assert "<td>kPa*L/(mol*°C)</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_stored_model_opens_with_its_units_and_without_pint():
    script = "import sys, faigp_deap; print(faigp_deap.load(sys.argv[1]).units_, 'pint' in sys.modules)"
    command = [sys.executable, "-c", script, ROOT / "tests" / "fixtures" / "model-units.json"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "{'c1': 'day/au^1.5'} False\n"


@pytest.mark.parametrize("damage", [('"au"', "7"), ('{"c1": "day/au^1.5"}', "{}"), ('"target_unit"', '"other"')])
def test_damaged_units_are_refused(damage, tmp_path):
    text = (ROOT / "tests" / "fixtures" / "model-units.json").read_text(encoding="utf-8")
    (tmp_path / "model.json").write_text(text.replace(*damage), encoding="utf-8")
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path / "model.json")


def test_mixed_units_are_converted_and_predictions_are_in_the_users_own():
    X = drawn(d=(1, 5), v=(20, 90), t=(60, 600), angle=(0, 80))
    y = 1000 * X.d + X.v / 3.6 * X.t * np.cos(np.radians(X.angle))
    model = fitted(X, noisy(y, 1e-4), {"t": "s", "v": "km/h", "d": "km", "angle": "deg"}, "m")
    # The conversions have snapped, so none of the noise is left.
    assert model.predict(X) == pytest.approx(y, rel=1e-12)
    assert "(1000 m/km)" in model.summary()


def test_a_conversion_is_explained():
    X = drawn(m=(500, 2000), v=(30, 130))
    model = fit_formula("k*m*v^2", X, X.m * (X.v / 3.6) ** 2 / 2000, X_units=["kg", "km/h"], y_units="kJ")
    assert model.units_ == {"k": "kJ*h^2/(kg*km^2)"}
    assert "k has no dimension: with the units converted, it is the pure number 0.5." in model.notes_


def test_the_groups_give_a_law_of_five_columns_from_twenty_noisy_rows():
    ranges = {"q": (1, 5), "E": (1, 5), "m": (1, 5), "w0": (3, 5), "w": (1, 2.5)}
    X, new = drawn(**ranges), drawn(200, 1, **ranges)
    law = Program.parse("q*E/(m*(w0^2 - w^2))", list(X))
    model = fitted(X, noisy(law.evaluate(X), 0.01), ["C", "V/m", "kg", "1/s", "1/s"], "m")
    assert model.predict(new) == pytest.approx(law.evaluate(new), rel=0.03)
    assert set(model.units_.values()) == {"1"}


def test_a_group_has_one_fitted_exponent():
    X = drawn(40, rho=(1, 9), v=(1, 9), D=(1, 9), mu=(1, 9))
    y = 0.023 * (X.rho * X.v * X.D / X.mu) ** 0.8
    model = fitted(X, noisy(y, 0.003), ["kg/m^3", "m/s", "m", "Pa*s"], "1", 7, preset=DefaultPreset(islands=1))
    assert model.pareto_front_[model.choice_].template == "c1*(rho*v*D/mu)^c2"


def test_a_constant_may_have_a_dimension():
    X = drawn(m1=(1, 5), m2=(1, 5), r=(1, 5))
    model = fitted(X, noisy(6.674e-11 * X.m1 * X.m2 / X.r**2, 0.01), ["kg", "kg", "m"], "N")
    assert model.units_ == {"c1": "N*m^2/kg^2"}
    assert model.constants_["c1"].value == pytest.approx(6.674e-11, rel=0.02)


def test_of_two_formulas_that_fit_alike_the_consistent_one_wins():
    X = drawn(x=(1, 5), t=(1, 5)).assign(z=lambda X: X.t).to_numpy()
    units = TableUnits(tuple(map(read_unit, ("m", "s", "m"))), read_unit("m"))
    programs = [Program.parse(text, list("xtz")) for text in ("x + 1.7*z", "x + 1.7*t")]

    def scores(units):
        y = noisy(X[:, 0] + 1.7 * X[:, 1], 0.05)
        task = make_task(X, y, np.ones(len(y)), list("xtz"), DefaultPreset(), make_registry(()), 0, units=units)
        return [each.score for each in assess(Criterion(task), programs, task.noise)]

    assert np.diff(scores(None)) == pytest.approx(0, abs=1e-6)
    assert np.diff(scores(units)) > 4


def test_a_formula_whose_units_work_out_is_neither_charged_nor_spared_the_penalty_for_shared_errors():
    X = drawn(x=(1, 5), t=(1, 5), z=(1, 5)).to_numpy()
    y = noisy(X[:, 0] * X[:, 2] / (X[:, 0] + X[:, 2]) / X[:, 1], 0.2)
    program = Program.parse("x*z/(x + z)/t", list("xtz"))

    def penalty(units):
        task = make_task(X, y, np.ones(len(y)), list("xtz"), DefaultPreset(), make_registry(()), 0, units=units)
        return assess(Criterion(task), [program], task.noise)[0].penalty_for_shared_errors

    assert penalty(None) > 0
    assert penalty(TableUnits(tuple(map(read_unit, ("m", "s", "m"))), read_unit("m/s"))) == 0


def test_a_known_curve_has_units_on_its_named_constants():
    X = drawn(s=(0.1, 9))
    model = fitted(X, noisy(3.1 * X.s / (1.3 + X.s), 0.01), ["mM"], "µM/min")
    assert (model.known_model_, model.units_) == ("michaelis_menten", {"Vmax": "µM/min", "Km": "mM"})


def test_dates_bring_their_own_unit_and_each_output_has_one():
    X = pd.DataFrame({"when": pd.date_range("2020-01-01", periods=20), "A": drawn(A=(1, 5)).A})
    Y = pd.DataFrame({"V": 0.3712345678912 * X.A * np.arange(20), "L": 1.2345678912345 * X.A})
    assert fitted(X, Y, {"A": "m^2"}, ["L", "cm"]).units_ == [{"c1": "L/(days*m^2)"}, {"c1": "cm/m^2"}]


def test_workers_and_a_checkpoint_change_nothing_and_other_units_cannot_resume(tmp_path):
    X = drawn(x=(1, 5), v=(1, 5), t=(1, 5))
    y, preset = noisy(X.x * np.exp(-X.v * X.t / X.x), 0.05), DefaultPreset(islands=2, population_size=30)
    units, kept = (["m", "m/s", "s"], "m"), {"preset": preset, "checkpoint": tmp_path / "state.json"}
    alone = fitted(X, y, *units, preset=preset).summary()
    assert fitted(X, y, *units, n_jobs=2, **kept).summary() == alone
    assert fitted(X, y, *units, warm_start=True, **kept).summary() == alone
    for other in ((["m", "m/s", "h"], "m"), (None, None)):
        with pytest.raises(ValueError, match="differs in its units"):
            fitted(X, y, *other, warm_start=True, **kept)


@pytest.mark.parametrize(
    ("X_units", "y_units", "message"),
    [
        (["m", "s"], None, "X_units and y_units go together"),
        (["m"], "m", "as many units as X has columns, 2, but has 1"),
        (["m", "s"], ["m", "s"], "as many units as y has columns, 1, but has 2"),
        ({"x": "m"}, "m", "no unit for the column 't'"),
        (["m", None], "m", "the unit of 't' must be text"),
        (["m", "secs^"], "m", r"the unit 'secs\^' of 't' is not a product"),
        (["m", "s"], "metrez", "the unit 'metrez' of 'y' has the unknown name"),
    ],
)
def test_wrong_units_are_refused_before_the_search(X_units, y_units, message):
    with pytest.raises(ValueError, match=message):
        fitted(drawn(x=(1, 2), t=(1, 2)), np.arange(20.0), X_units, y_units)


@pytest.fixture
def faigp(capsys, tmp_path):
    def run(header, *flags):
        rows = "".join(f"{x},{t},{1.2345678912345 * x / t}\n" for x, t in drawn(x=(1, 5), t=(1, 5)).to_numpy())
        (tmp_path / "table.csv").write_text(f"{header}\n{rows}", encoding="utf-8")
        status = main(["fit", str(tmp_path / "table.csv"), "--generations", "1", "--json", *flags])
        printed, said = capsys.readouterr()
        return said if status else json.loads(printed) | {"said": said}

    return run


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("x (km),t [s],F (N)", ["--units"]),
        ("x,t,F\nkm,s,N", ["--units"]),
        ("x,t,F", ["--unit", "x=km,t=s", "--unit", "F=N"]),
        ("x (far),t (s),F (N)", ["--units", "--unit", "x=km"]),
    ],
)
def test_the_command_takes_units_from_the_header_a_row_or_flags(faigp, header, flags):
    printed = faigp(header, *flags)
    assert (list(printed["column_units"].values()), printed["target_unit"]) == (["km", "s"], "N")
    assert printed["units"]["constants"] == {"c1": "N*s/km"}


def test_the_command_uses_units_only_when_asked(faigp):
    assert not {"units", "column_units"} & set(faigp("x (far),t (s),F (N)"))


def test_the_command_says_what_it_has_assumed(faigp):
    said = faigp("x,t (C),F (N)", "--units")["said"]
    assert "Took 'x' as dimensionless" in said
    assert "Took 't (C)' to be in coulombs" in said


@pytest.mark.parametrize(
    ("header", "flags", "message"),
    [
        ("x,t,F", ["--units"], "--units finds none"),
        ("x (far),t (s),F (N)", ["--units"], "the unit 'far' of 'x (far)' has the unknown name"),
        ("x,t,F", ["--unit", "q=m"], "must name one of the columns"),
        ("x,t,F", ["--unit", "m"], "takes NAME=UNIT"),
    ],
)
def test_the_command_refuses_wrong_units_in_one_line(faigp, header, flags, message):
    (line,) = [each for each in faigp(header, *flags).splitlines() if "Took" not in each]
    assert message in line


def test_the_example_prints_its_law(capsys):
    runpy.run_path(str(ROOT / "examples/knowledge/units.py"))
    X = drawn(m=(200, 900), u=(5, 20), v=(10, 70))
    found = Program.parse(capsys.readouterr().out.splitlines()[0], list(X))
    assert found.evaluate(X) == pytest.approx(X.m * (X.u**2 + (X.v / 3.6) ** 2) / 2000, rel=0.03)
