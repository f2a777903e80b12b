"""A label has one spelling in the fit, in `predict` and in a saved model, whatever its type."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from label_support import KINDS, fitted_by_group

from faigp_deap import FaiGPClassifier, fit_formula, load, read_table
from faigp_deap.api.inputs.tables import training_inputs
from faigp_deap.cli.app import main
from faigp_deap.columns.labels import UNSEEN, Labels
from faigp_deap.io.labels import lookalike_notes


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_label_tells_the_groups_apart(kind):
    places = np.tile([2, 0, 1], 2)
    inputs = training_inputs({"g": pd.Series(KINDS[kind]).iloc[places], "x": range(6)}, np.arange(6.0), group="g")
    assert inputs.X[:, 0].tolist() == places.tolist()
    assert [inputs.labels.code(label) for label in KINDS[kind]] == [0, 1, 2]


@settings(max_examples=3, derandomize=True, deadline=None)
@given(st.sampled_from(sorted(KINDS)), st.integers(0, 1000))
def test_a_fit_does_not_depend_on_the_type_of_the_labels(kind, seed):
    rng = np.random.default_rng(seed)
    places, x = np.tile([0, 1, 2], 8), rng.uniform(1, 3, 24)
    y = rng.uniform(1, 5, 3)[places] * x**2 + rng.normal(0, 0.02, 24)

    def fit(labels):
        X = {"g": pd.Series(labels).iloc[places], "x": x}
        model = fit_formula("a*x^n", X, y, group="g")
        return str(model.formula_), model.predict(X).tolist()

    assert fit(KINDS[kind]) == fit([0, 1, 2])


@pytest.mark.parametrize("kind", ["datetimes", "durations"])
def test_a_saved_model_knows_its_days_and_durations(kind, tmp_path):
    fitted_by_group(KINDS[kind]).save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").predict({"g": KINDS[kind], "x": [1, 1, 1]}) == pytest.approx([1, 2, 3], 0.01)


SAME = [
    ["2024-01-02", "2024-01-02T00:00:00.000000", "2024-01-02 00:00:00", date(2024, 1, 2), datetime(2024, 1, 2)]
    + [np.datetime64("2024-01-02"), np.datetime64("2024-01-02", "ns"), pd.Timestamp("2024-01-02")],
    ["2024-01-02 01:00:00+01:00", pd.Timestamp("2024-01-02", tz="UTC")],
    ["3:00:00", "03:00", "0 days 03:00:00", time(3), timedelta(hours=3), np.timedelta64(3, "h"), pd.Timedelta("3h")],
    ["-1 day, 23:00:00", "-1 days +23:00:00", timedelta(hours=-1)],
    ["2 days, 0:00:00", "48:00:00", np.timedelta64(2, "D")],
    ["True", "TRUE", True, np.True_],
    ["07", 7, 7.0, np.int8(7), Decimal("7.00")],
    ["1e-06", 1e-6],
    ["123456789012345678", 123456789012345678],
    ["Orle\u0301ans", "Orl\u00e9ans"],
]


@pytest.mark.parametrize("spellings", SAME, ids=lambda each: ascii(each[0]))
def test_a_label_as_any_release_stored_it_is_found_by_every_value_that_means_it(spellings):
    for stored in (each for each in spellings if type(each) in (str, int, float)):
        labels = Labels(0, ("other", stored))
        assert [labels.code(value) for value in spellings] == [1] * len(spellings)


@pytest.mark.parametrize(
    ("stored", "value"),
    [("1.10", "1.1"), ("north", "North"), (1, True), (123456789012345678, "123456789012345679"), ("2024-01-02", 2024)],
)
def test_different_labels_do_not_match(stored, value):
    assert Labels(0, (stored,)).code(value) == UNSEEN


@pytest.mark.parametrize("rows", [6, 6000])
@pytest.mark.parametrize(
    "labels",
    [
        ["1.1", "1.10", "1.2"],
        ["1E1", "1D1", "2E1"],
        ["01", "02", "10"],
        ["123456789012345678", "123456789012345679", "123456789012345680"],
    ],
)
def test_a_files_labels_stay_as_written_where_numbers_would_lose_them(tmp_path, labels, rows):
    (tmp_path / "t.csv").write_text("x,y,g\n" + "".join(f"{i},{i % 7},{labels[i % 3]}\n" for i in range(rows)))
    assert read_table(tmp_path / "t.csv", labels=["g"]).X["g"].tolist() == labels * (rows // 3)


@pytest.mark.parametrize("labels", [["01", "02", "10"], ["-1", "0.50", "2"], ["1.1", "1.10", "1.2"]])
def test_the_command_predicts_by_label_and_writes_it_back_unchanged(tmp_path, capsys, labels):
    file, model = str(tmp_path / "t.csv"), str(tmp_path / "m.json")
    rows = [f"{labels[i % 3]},{i + 1},{(i % 3 + 1) * (i + 1) + 0.01 * (-1) ** i}" for i in range(12)]
    (tmp_path / "t.csv").write_text("\n".join(["g,x,y", *rows]))
    assert main(["fit", file, "--group", "g", "--template", "a*x", "--generations", "1", "--output", model]) == 0
    assert ("look alike" in capsys.readouterr().out) == ("1.10" in labels)
    assert main(["predict", model, file]) == 0
    written = [line.split(",") for line in capsys.readouterr().out.splitlines()[1:4]]
    assert [row[1] for row in written] == labels
    assert [float(row[2]) for row in written] == pytest.approx([1, 4, 9], rel=0.01)


def test_an_empty_column_of_labels_is_called_empty(tmp_path):
    (tmp_path / "t.csv").write_text("x,site,y\n1,,2\n2,,4\n3,,7\n")
    with pytest.raises(ValueError, match="'site' is empty, so it labels no rows"):
        read_table(tmp_path / "t.csv", labels=["site"])


@pytest.mark.parametrize("twin", ["north 1", "North 1.", "Ｎｏｒｔｈ 1", "North 1 ", "North_1", "North1", "Nórth 1"])
def test_labels_that_look_alike_are_named(twin):
    assert f"'North 1' and {twin!r}" in lookalike_notes("site", ["North 1", "South", twin])[0]


def test_labels_that_differ_are_not_called_alike():
    assert lookalike_notes("g", ["A+", "A-", "A", "1-12", "11-2", -1, 1, 1.5, 15, "2024-01-02", "01:00:00"]) == []


def test_classes_that_look_alike_get_a_warning():
    with pytest.warns(UserWarning, match="'Yes' and 'yes'"):
        FaiGPClassifier(generations=1, random_state=0).fit(np.arange(12.0)[:, None], ["Yes"] * 6 + ["yes"] * 6)


def test_a_dictionary_of_series_goes_by_position():
    X = {"a": pd.Series([1.0, 2, 3], index=[2, 1, 0]), "b": pd.Series([4.0, 5, 6], index=[0, 1, 7])}
    assert training_inputs(X, [1.0, 2, 3]).X.tolist() == [[1, 4], [2, 5], [3, 6]]
    with pytest.raises(ValueError, match="'b' has 2 values and 'a' has 3"):
        training_inputs({"a": X["a"], "b": X["b"][:2]}, [1.0, 2, 3])


def test_a_lazy_frame_is_refused_in_one_line():
    polars = pytest.importorskip("polars")
    with pytest.raises(ValueError, match="LazyFrame is a query"):
        training_inputs(polars.LazyFrame({"a": [1.0, 2]}), [1.0, 2])
