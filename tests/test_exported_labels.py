"""The exports find a group's constants, and count times, as `predict` does."""

from datetime import date, datetime, time, timedelta, timezone

import numpy as np
import openpyxl
import pandas as pd
import pytest
from label_support import KINDS, fitted_by_group
from office_support import recalculated

from faigp_deap import fit_formula
from faigp_deap.columns.labels import Grouping
from faigp_deap.io.exports.groups import constants_by_label, spreadsheet_lookups
from faigp_deap.io.exports.spreadsheet import SpreadsheetWriter
from faigp_deap.io.labels import labels_in


def exported(model):
    module = {}
    exec(model.export("python"), module)
    return module["predict"]


def grouping(labels):
    """Groups whose one constant is 1, 2, 3 and so on for these labels, and 9 for any other."""
    known = labels_in(pd.concat([pd.Series(labels)] * 2), 0)
    return Grouping(known, "a", ("a",), (9.0,), ("a",), tuple((place + 1.0,) for place in range(len(labels))))


@pytest.fixture(scope="module")
def module():
    names = {}
    exec(fitted_by_group(KINDS["dates"]).export("python"), names)
    return names


def test_python_takes_a_day_in_any_form_and_warns_of_an_unknown_one(module):
    for day in (date(2024, 1, 2), "2024-01-02", np.datetime64("2024-01-02", "ns"), pd.Timestamp("2024-01-02")):
        assert module["predict"](day, 1) == pytest.approx(2, rel=0.01)
    with pytest.warns(UserWarning, match="pooled constants"):
        module["predict"](date(2024, 1, 3), 1)


@pytest.mark.parametrize("kind", KINDS)
def test_python_finds_every_kind_of_label(module, kind):
    constants = {label: [place + 1] for place, label in enumerate(grouping(KINDS[kind]).labels.known)}
    assert module["by_group"](KINDS[kind], constants, [9]).tolist() == [[1, 2, 3]]
    assert module["by_group"](pd.Series(KINDS[kind]), constants, [9]).tolist() == [[1, 2, 3]]
    assert module["by_group"](KINDS[kind][1], constants, [9]).tolist() == [2]


def test_a_spreadsheet_finds_the_labels_in_cells_of_their_own_type(tmp_path):
    cases = [(KINDS[kind], list(KINDS[kind])) for kind in KINDS if kind not in ("zoned", "periods", "bins")]
    cases += [(KINDS["digits"], [1, 2, 10]), (KINDS["integers"], ["1", "2", "10"]), (["1.1", "1.10", "1.2"],) * 2]
    cases += [(["2024-01-01 00:00:00", "2024-01-02T00:00:00", "2024-01-10"], KINDS["dates"])]
    book = openpyxl.Workbook()
    for labels, cells in cases:
        for cell in [*cells, "other", 77]:
            place = f"A{book.active._current_row + 1}"
            book.active.append(
                [cell, "=" + spreadsheet_lookups(grouping(labels), place, SpreadsheetWriter(()).number)[0]]
            )
    book.save(tmp_path / "book.xlsx")
    sheet = openpyxl.load_workbook(recalculated(tmp_path / "book.xlsx"), data_only=True).active
    assert [cell.value for cell in sheet["B"]] == [1, 2, 3, 9, 9] * len(cases)


def test_other_languages_get_booleans_as_such_and_long_identifiers_as_text():
    assert constants_by_label(grouping([False, True]))[0] == [False, True]
    assert constants_by_label(grouping([10**17, 10**17 + 1]))[0] == [str(10**17), str(10**17 + 1)]


@pytest.mark.parametrize(
    "times",
    [
        [time(3), time(4, 30), time(9)],
        [timedelta(hours=hours) for hours in (1, 2, 5)],
        [datetime(2024, 1, day, tzinfo=timezone(timedelta(hours=day))) for day in (1, 2, 5)],
        ["2024-01-01T00:00+02:00", "2024-01-02T00:00Z", "2024-01-05T00:00-03:00"],
        pd.period_range("2024-01", periods=3, freq="M"),
        pd.date_range("2024-01-01", periods=3, tz="Asia/Tokyo"),
    ],
)
def test_python_counts_every_kind_of_time_as_predict_does(times):
    model = fit_formula("a*t + b", {"t": times}, [1.0, 2.1, 4.9])
    assert exported(model)(times) == pytest.approx(model.predict({"t": times}))
    assert exported(model)(times[1]) == pytest.approx(model.predict({"t": times})[1])
