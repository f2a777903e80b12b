"""One form for all groups, with constants for each."""

import json
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import sympy
from engine_support import UNIFORM, task_for
from office_support import recalculated
from scale_support import front_of
from scipy.optimize import curve_fit
from sklearn.base import clone
from test_exports import run_c

from faigp_deap import DefaultPreset, FaiGPRegressor, Program, load
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.problems import make_task
from faigp_deap.cli.app import main
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.numeric.tape import Tapes
from faigp_deap.report.rounding import to_its_error
from faigp_deap.task.diagnostics import design_effect
from faigp_deap.task.groups import first_rows
from faigp_deap.task.parts import part_of

LABELS = ["a", "A", '=HYPERLINK("x")', "<b>*/?", "7", "é"]
DECAY = DefaultPreset(template="A*exp(-k*t) + c")


def cooling(labels=LABELS, rows=9, noise=0.02, seed=0):
    """Simulated, with A and k for each group and c = 1.3 for all."""
    rng = np.random.default_rng(seed)
    heights, rates = rng.uniform(3, 8, len(labels)), rng.uniform(0.4, 1.2, len(labels))
    table = pd.DataFrame({"t": np.tile(np.linspace(0.2, 6, rows), len(labels)), "cup": np.repeat(labels, rows)})
    law = np.repeat(heights, rows) * np.exp(-np.repeat(rates, rows) * table["t"].to_numpy()) + 1.3
    return table, law + noise * rng.standard_normal(len(law)), heights, rates


def quick(preset=DECAY, **settings):
    return FaiGPRegressor(
        preset, **{"group": "cup", "generations": 3, "population_size": 30, "random_state": 0} | settings
    )


@pytest.fixture(scope="module")
def searched():
    table, y, _, _ = cooling()
    preset = DefaultPreset(constraints=["decreasing:t"], islands=1)
    return quick(preset).fit(table, y, X_units=["min"], y_units="K"), table, y


def test_the_search_finds_the_form_and_which_constants_vary(searched):
    model, table, y = searched
    _, _, heights, rates = cooling()
    t = sympy.Symbol("t")
    for label, height, rate in zip(LABELS, heights, rates):
        own = sympy.lambdify(t, model.sympy(group=label))
        assert own(np.array([0.0, 2, 20])) == pytest.approx(
            height * np.exp(-rate * np.array([0, 2, 20])) + 1.3, rel=0.03
        )
    assert len(model.constants_) == 3 and {len(own) for own in model.group_constants_.values()} == {2}
    assert set(model.group_constants_) == set(LABELS) and model.score(table, y) > 0.999


def test_a_grouped_model_with_units_and_a_shape_agrees_everywhere(searched, tmp_path):
    model, table, y = searched
    rows = pd.concat([table, pd.DataFrame({"t": [1.0], "cup": ["new"]})], ignore_index=True)
    with pytest.warns(UserWarning, match="has not seen 'new' in 'cup'"):
        expected = model.predict(rows)
    model.save(tmp_path / "model.json")
    rows.to_csv(tmp_path / "rows.csv", index=False)
    command = [sys.executable, "-m", "faigp_deap", "predict", tmp_path / "model.json", tmp_path / "rows.csv"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [float(line.rpartition(",")[2]) for line in printed.stdout.splitlines()[1:]] == expected.tolist()
    assert "has not seen 'new'" in printed.stderr and "\n=" not in printed.stdout and ',"=' not in printed.stdout

    loaded = load(tmp_path / "model.json")
    assert (loaded.summary(), loaded.group_constants_) == (model.summary(), model.group_constants_)
    np.testing.assert_array_equal(loaded.predict_interval(table), model.predict_interval(table))
    exec(loaded.export("python"), scope := {})
    assert scope["predict"](rows["t"], rows["cup"].to_numpy()) == pytest.approx(expected, rel=1e-12)
    exec(loaded.export("sympy"), scope := {})
    own = [scope["formula"].subs(scope["groups"].get(cup, scope["pooled"])).subs("t", t) for t, cup in rows.to_numpy()]
    assert list(map(float, own)) == pytest.approx(expected, rel=1e-12)
    codes = [[*model.group_constants_, "new"].index(cup) for cup in rows["cup"]]
    assert run_c(loaded, np.column_stack([rows["t"], codes]), tmp_path) == pytest.approx(expected, rel=1e-12)
    assert float(loaded.sympy().subs("t", 1)) == pytest.approx(expected[-1], rel=1e-12)

    loaded.report(tmp_path / "report.html", table, y)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;*/?" in page and "<b>*/?" not in page and "1/min" in page
    assert all(
        to_its_error(each.value, each.error, 6) in page
        for own in model.group_constants_.values()
        for each in own.values()
    )


def test_a_spreadsheet_tells_labels_apart_exactly(searched, tmp_path):
    model, sheet = searched[0], openpyxl.Workbook().active
    labels = [*LABELS, "new"]
    for line, label in enumerate(labels, 1):
        formula = model.export("spreadsheet").replace("A2", f"A{line}").replace("B2", f"B{line}")
        sheet.append([1.5, label, formula])
        sheet.cell(line, 2).data_type = "s"
    sheet.parent.save(tmp_path / "book.xlsx")
    calculated = openpyxl.load_workbook(recalculated(tmp_path / "book.xlsx"), data_only=True).active
    with pytest.warns(UserWarning, match="has not seen"):
        expected = model.predict({"t": [1.5] * len(labels), "cup": labels})
    assert [row[2].value for row in calculated.rows] == pytest.approx(expected, rel=1e-12)


def test_the_plot_has_a_curve_for_each_group(searched):
    model, table, y = searched
    curves = [line for line in model.plot(table, y).axes[0].get_lines() if len(line.get_xdata()) == 400]
    starts = model.predict({"t": [0.2] * len(LABELS), "cup": LABELS})
    assert sorted(line.get_ydata()[0] for line in curves) == pytest.approx(sorted(starts))


def test_errors_are_those_of_least_squares_where_the_groups_stand_far_apart():
    table, y, heights, rates = cooling(noise=0.005)
    model, codes, count = quick().fit(table, y), pd.factorize(table["cup"])[0], len(LABELS)

    def law(t, *constants):
        return np.take(constants, codes) * np.exp(-np.take(constants, count + codes) * t) + constants[-1]

    values, covariance = curve_fit(law, table["t"], y, [*heights, *rates, 1.3])
    ours = [*(model.group_constants_[label][name] for name in "Ak" for label in LABELS), model.constants_["c"]]
    assert [each.value for each in ours] == pytest.approx(values, rel=1e-4)
    assert [each.error for each in ours] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.03)


def test_a_group_with_one_row_borrows_from_the_rest():
    table, y, heights, rates = cooling(range(12))
    kept = (table["cup"] != 0) | (table.index == 2)
    model = quick().fit(table[kept], y[kept])
    lone, full = model.group_constants_[0], model.group_constants_[1]
    assert heights.min() < lone["A"].value < heights.max() and rates.min() < lone["k"].value < rates.max()
    assert lone["k"].error > 3 * full["k"].error and lone["k"].low < rates[0] < lone["k"].high
    with pytest.warns(UserWarning, match="has not seen"):
        low, high = model.predict_interval({"t": [0.2] * 3, "cup": [1, 0, 99]})
    assert 10 * (high - low)[0] < (high - low)[1] < (high - low)[2]


def test_groups_that_do_not_differ_share_everything():
    table, _, _, _ = cooling()
    y = 5 * np.exp(-0.7 * table["t"]) + 1.3 + 0.02 * np.random.default_rng(1).standard_normal(len(table))
    model = quick().fit(table, y)
    assert model.group_constants_ == {label: {} for label in LABELS}
    assert "the same constants for each cup" in model.summary()


def test_round_constants_that_vary_about_zero_are_kept():
    codes, x = np.repeat([0, 1, 2], 14), np.tile(np.linspace(1, 4, 14), 3)
    X, y = np.column_stack([codes, x]), (codes + 1) * x + (codes - 1)
    model = quick(DefaultPreset(), group=0).fit(X, y)
    assert model.predict(X) == pytest.approx(y, abs=1e-9) and len(model.group_constants_[0]) == 2
    assert float(model.sympy(group=2.0).subs("x1", 10)) == pytest.approx(31)


def test_years_keep_their_origin():
    table, y, _, _ = cooling()
    model = quick(DefaultPreset(islands=1)).fit(table.assign(t=table["t"] + 2000), y)
    assert "t - 200" in str(model.formula_) and model.score(table.assign(t=table["t"] + 2000), y) > 0.999


def test_an_outlier_is_found_within_its_group():
    table, y, _, _ = cooling()
    y[13] += 0.8  # well inside the range of the other groups
    model = quick(DefaultPreset(islands=1)).fit(table, y)
    assert model.outliers_.tolist() == [13] and model.known_model_


def test_workers_checkpoints_clones_and_pickles_give_one_result(tmp_path):
    table, y, _, _ = cooling(rows=13)
    y += 0.3 * np.sin(table["t"].to_numpy() ** 2)
    preset = DefaultPreset(known_models=(), islands=2, max_size=9, outliers=False, proportional_noise=False)
    whole = quick(preset, generations=20).fit(table, y)
    stopped = quick(preset, generations=10, checkpoint=tmp_path / "run.json", warm_start=True).fit(table, y)
    resumed = quick(preset, generations=20, checkpoint=tmp_path / "run.json", warm_start=True, n_jobs=2).fit(table, y)
    assert front_of(resumed) == front_of(whole) and clone(stopped).group == "cup"
    assert pickle.loads(pickle.dumps(whole)).predict(table).tolist() == whole.predict(table).tolist()
    codes = table.assign(cup=table["cup"].map(sorted(LABELS).index))
    with pytest.raises(ValueError, match="differs in its group"):
        quick(preset, group=None, checkpoint=tmp_path / "run.json", warm_start=True).fit(codes, y)


@pytest.mark.parametrize(
    ("group", "change", "message"),
    [
        ("Cup", {}, "name or position of a column of X, not 'Cup'; X has 't', 'cup'"),
        (2, {}, "name or position"),
        (True, {}, "name or position"),
        ("cup", {"cup": [None, *"ab" * 26, "a"]}, "missing label at position 0"),
        ("cup", {"cup": range(54)}, "no two rows have the same 'cup'"),
    ],
)
def test_a_wrong_group_is_named(group, change, message):
    table, y, _, _ = cooling()
    with pytest.raises(ValueError, match=message):
        quick(group=group).fit(table.assign(**change), y)


def test_a_wrong_label_is_named(searched):
    with pytest.raises(ValueError, match="there is no group 'z'; they are '7'"):
        searched[0].sympy(group="z")
    with pytest.raises(ValueError, match="needs one column 'cup'"):
        searched[0].predict({"t": [1.0]})


def test_the_command_suggests_the_flag_and_takes_it(tmp_path, capsys):
    table, y, heights, _ = cooling(list("uvwxyz"))
    table.assign(T=y).to_csv(file := str(tmp_path / "cups.csv"), index=False)
    assert main(["fit", file, "--formula", "a*t + b"]) == 0
    assert "The text in 'cup' repeats; --group" in capsys.readouterr().err
    saved = str(tmp_path / "model.json")
    assert main(["fit", file, "--group", "CUP", "--template", DECAY.template, "--json", "--output", saved]) == 0
    printed, notes = capsys.readouterr()
    answer = json.loads(printed)
    assert answer["varying"] == ["A", "k"] and "--group" not in notes
    assert [each["constants"]["A"]["value"] for each in answer["groups"]] == pytest.approx(heights, rel=0.02)
    assert main(["export", saved, "--to", "python", "--group", "v"]) == 0
    exec(capsys.readouterr().out, scope := {})
    assert scope["predict"](0.0, None) == pytest.approx(heights[1] + 1.3, rel=0.02)


def task_with(groups, rows=36):
    X = np.column_stack([np.linspace(0.2, 6, rows), np.arange(rows) % groups])
    y = np.exp(-X[:, 0]) + np.random.default_rng(0).normal(0, 0.02, rows)
    return make_task(X, y, np.ones(rows), ["t", "cup"], UNIFORM, make_registry(), 0, group=1)


@pytest.mark.parametrize("groups", [1, 4, 9])
def test_groups_divide_the_evidence_by_the_root_of_their_number_and_leave_the_prices(groups):
    task, tapes = task_with(groups), Tapes.of([Program.parse("2*exp(-3*t)", ["t"])])
    criterion, errors = Criterion(task), task.null_error * np.array([0.1, 0.001])
    scores = np.concatenate([criterion.quick_scores(tapes, task.noise, error[None]) for error in errors])
    prices = scores - criterion.evidence(errors, 2, len(task)) / np.sqrt(groups)
    plain = task_for(task.X[:, :1], task.y)
    alone = Criterion(plain).quick_scores(tapes, plain.noise, errors[:1]) - Criterion(plain).evidence(errors[:1], 2, 36)
    assert design_effect(task) == np.sqrt(groups) and prices == pytest.approx([alone[0]] * 2)


def test_only_the_groups_among_the_rows_count_as_evidence():
    task = task_with(9)
    assert design_effect(task.subset(np.flatnonzero(task.X[:, 1] < 4))) == 2
    assert design_effect(part_of(task, None, 0).task) == 1


def test_a_sample_keeps_groups_whole():
    groups = np.random.default_rng(0).permutation(np.repeat(np.arange(100), 8))
    assert sorted(np.unique(groups[first_rows(groups, 64)], return_counts=True)[1]) == [8] * 8
    few = np.random.default_rng(0).permutation(np.repeat(np.arange(3), 500))
    assert np.bincount(few[first_rows(few, 90)]).tolist() == [30] * 3


def test_the_example_prints_a_table_of_groups(capsys):
    model = runpy.run_path(str(Path(__file__).parents[1] / "examples/knowledge/groups.py"))["model"]
    assert float(model.sympy(group="A").subs("minutes", 1000)) == pytest.approx(21.3, abs=0.3)
    assert capsys.readouterr().out.count("±") == 12


def lines_through(x0, y0, slopes, shape=lambda x: x):
    """Simulated: a curve for each slope, all of which cross at (x0, y0)."""
    x = np.tile(np.linspace(0.3, 6, 8), len(slopes))
    table = pd.DataFrame({"x": x, "cup": np.repeat(np.arange(len(slopes)), 8)})
    y = np.repeat(slopes, 8) * (shape(x) - shape(x0)) + y0
    return table, y + np.random.default_rng(0).normal(0, 0.02, len(y))


SLOPES = [0.6, 1.1, 1.7, 2.2, 2.9, 3.4]


def test_a_point_that_only_the_groups_together_determine_gets_its_errors():
    model = quick(DefaultPreset(template="k*log(x/x0) + y0")).fit(*lines_through(2.3, 4.1, SLOPES, np.log))
    for name, truth in {"x0": 2.3, "y0": 4.1}.items():
        assert abs(model.constants_[name].value - truth) < 3 * model.constants_[name].error < 0.1
    assert "does not determine" not in model.summary()


def test_a_shared_factor_of_a_varying_constant_stays_undetermined():
    model = quick(DefaultPreset(template="k*b*x + y0")).fit(*lines_through(0, 4.1, SLOPES))
    assert [name for name, each in model.constants_.items() if each.error == np.inf] == ["k", "b"]


def test_a_logarithm_in_groups_gets_no_needless_scale():
    table, y = lines_through(1, 4.1, SLOPES, np.log)
    y += table["x"].to_numpy() * np.repeat([0.9, 0.3, 1.4, 0.5, 1.2, 0.7], 8)
    model = quick(DefaultPreset(guesses=["2*log(1.1*x) + 0.8*x + 4"])).fit(table, y)
    assert "log(x)" in str(model.formula_) and len(model.constants_) == 3
