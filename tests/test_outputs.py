"""Several outputs: a formula for each, from one budget, in one file and one report."""

import json
import pickle
import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy
from target_support import BARE, FIXTURES, SMALL, command, csv_rows, example, executed, failed_checks, run_c

from faigp_deap import DefaultPreset, FaiGPRegressor, Seeder, load
from faigp_deap.api.searching.search import Search

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 3, (60, 2)), columns=["u", "output_0"])
Y = pd.DataFrame({"<area>": X.u * X.output_0, "wave": 2 * np.sin(X.u)})
NOISY = Y + np.random.default_rng(1).normal(0, 0.05, Y.shape)


@pytest.fixture(scope="module")
def model():
    return FaiGPRegressor(**SMALL).fit(X, Y)


def test_check_estimator_tries_several_outputs():
    assert FaiGPRegressor().__sklearn_tags__().target_tags.multi_output
    assert failed_checks(FaiGPRegressor(**BARE)) == []


def test_each_output_has_its_formula(model):
    assert [str(each.formula_) for each in model.estimators_] == ["u*output_0", "2*sin(u)"]
    assert model.predict(X) == pytest.approx(Y.to_numpy()) and len(model.sympy()) == 2
    assert model.score(X, Y[["wave", "<area>"]]) == pytest.approx(1)
    assert (pickle.loads(pickle.dumps(model)).predict(X) == model.predict(X)).all()
    assert model.choose([0, 0]).choice_ == [0, 0]
    with pytest.raises(ValueError, match="has 2 formulas"):
        model.choose(0)
    with pytest.raises(ValueError, match="has 2 outputs, and y has 1"):
        model.score(X, Y.wave)


def test_each_output_has_its_own_interval():
    model = FaiGPRegressor(**BARE).fit(X, NOISY)
    for place, each in enumerate(model.estimators_):
        assert np.array_equal(np.array(model.predict_interval(X))[..., place], each.predict_interval(X))


def test_a_column_vector_is_one_output():
    with pytest.warns(UserWarning, match="column-vector"):
        assert FaiGPRegressor(**BARE).fit(X, Y[["wave"]].to_numpy()).predict(X).shape == (60,)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_part_of_one_formula_is_offered_to_the_other(order):
    """Only a seeder knows the part, and only for one output. Nothing else can make it, since nothing mutates."""
    table, text = X.to_numpy(), "sin(7.3*x0^2/x1)"
    part = np.sin(7.3 * table[:, 0] ** 2 / table[:, 1])
    outputs = np.column_stack([part * table[:, 1], 3 * part + 10])
    knowing = Seeder("knowing", lambda context: [f"x1*{text}"] * int(context.y.mean() < 5))
    preset = DefaultPreset(islands=1, seeders=[knowing], mutations=(), known_models=())
    settings = {"preset": preset, "generations": 40, "population_size": 4, "random_state": 0}
    assert FaiGPRegressor(**settings).fit(table, outputs[:, 1]).score(table, outputs[:, 1]) < 0.9
    assert FaiGPRegressor(**settings).fit(table, outputs[:, order]).predict(table) == pytest.approx(outputs[:, order])


def test_the_outputs_share_the_time(monkeypatch):
    given, run = [], Search.run
    monkeypatch.setattr(
        Search, "run", lambda self, *a, **k: given.append(self._params["max_time"]) or run(self, *a, **k)
    )
    FaiGPRegressor(**BARE, max_time=1e6).fit(X, np.column_stack([Y, X.u]))
    assert given == pytest.approx([1e6 / 3, 1e6 / 2, 1e6], rel=1e-3)


def test_ctrl_c_still_gives_every_output_a_formula(capsys, usual_handler):
    calls = []

    def interrupting(context):
        if len(calls.append(0) or calls) == 5:
            signal.raise_signal(signal.SIGINT)
        return []

    preset = DefaultPreset(islands=1, seeders=["straight_lines", Seeder("interrupting", interrupting)])
    model = FaiGPRegressor(preset, generations=10**9, population_size=4, random_state=0)
    assert model.fit(X, np.sin(1e3 * Y)).predict(X).shape == Y.shape
    assert capsys.readouterr().err.count("interrupted") == 1


def test_a_bad_last_output_is_refused_before_any_search():
    with pytest.raises(ValueError, match="beyond"):
        FaiGPRegressor(generations=10**9).fit(X, np.column_stack([np.sin(1e3 * X.u), 1e200 * X.u]))
    with pytest.raises(ValueError, match="two targets have the same name"):
        FaiGPRegressor().fit(X, Y[["wave", "wave"]])


def test_each_output_goes_on_from_its_checkpoint(tmp_path):
    settings = BARE | {"generations": 10, "checkpoint": tmp_path / "run.json"}
    first = FaiGPRegressor(**settings).fit(X, NOISY)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.2.json", "run.json"]
    (tmp_path / "run.json").unlink()
    with pytest.raises(ValueError, match=r"run\.2\.json exists"):
        FaiGPRegressor(**settings).fit(X, NOISY)
    assert FaiGPRegressor(**settings, warm_start=True).fit(X, NOISY).summary() == first.summary()


def test_the_exports_agree(model, tmp_path):
    table, expected = X.to_numpy(), model.predict(X)
    assert executed(model.export("python"))["predict"](*table.T) == pytest.approx(expected)
    formulas = executed(model.export("sympy"))["formulas"]
    assert np.transpose(sympy.lambdify(sympy.symbols(list(X)), formulas)(*table.T)) == pytest.approx(expected)
    assert model.export("spreadsheet").splitlines() == ["=A2*B2", "=2*SIN(A2)"]
    assert run_c(model.export("c"), "predict", table, 2, tmp_path) == pytest.approx(expected)


def test_the_command_writes_one_file_and_one_report(tmp_path, capsys):
    pd.concat([Y, X], axis=1).to_csv(table := tmp_path / "table.csv", index=False)
    files = "--output", (saved := tmp_path / "model.json"), "--report", (report := tmp_path / "report.html")
    status, out, _ = command(capsys, "fit", table, "--target", "<area>,wave", "--json", *files)
    assert status == 0 and [each["text"] for each in json.loads(out)["models"]] == ["u*output_0", "2*sin(u)"]
    page = report.read_text(encoding="utf-8")
    assert page.count('<section class="answer') == 2 and "<area>" not in page
    rows = csv_rows(command(capsys, "predict", saved, table, "--interval", "curve")[1])
    assert [float(row["wave_predicted"]) for row in rows] == pytest.approx(Y.wave) and "<area>_low" in rows[0]
    assert command(capsys, "export", saved, "--member", "0,0")[1].count("\n") == 2
    status, _, error = command(capsys, "fit", table, "--target", "<area>,wave", "--sigma", "u")
    assert status == 1 and "error bars belong to one target" in error


def test_a_stored_model_of_several_outputs_opens():
    assert load(FIXTURES / "model-outputs.json").predict({"u": [2], "v": [3]})[0] == pytest.approx([6, 2 * np.sin(2)])


def test_the_example():
    assert [each.pareto_front_[each.choice_].r2 for each in example("several_outputs.py").estimators_] == [1, 1]


def test_outputs_go_with_groups_units_shapes_and_a_template():
    table = X.assign(kind=["a", "b", "c"] * 20)
    outputs = pd.DataFrame({"p": X.u * ([2.3, 4.1, 7.7] * 20), "q": X.output_0 + ([1.3, 5.1, 9.7] * 20)})
    for known in ({"constraints": ["positive"]}, {"template": "a*u + b*output_0 + c"}):
        settings = BARE | {"preset": replace(BARE["preset"], **known)}
        model = FaiGPRegressor(**settings, group="kind").fit(
            table, outputs, X_units=["s", "m", "1"], y_units=["m", "m"]
        )
        assert model.predict(table) == pytest.approx(outputs.to_numpy())
        assert executed(model.export("python"))["predict"](*table.T.to_numpy()) == pytest.approx(outputs.to_numpy())
