"""A real spreadsheet calculates what `predict` does."""

import html
import re
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from front_support import model_of
from office_support import recalculated
from openpyxl.formula.translate import Translator

from faigp_deap import fit_formula, load
from faigp_deap.cli.app import main

OVERFLOWING = [
    "1/(1 + exp(600 - 400*x0))",
    "2 - 3*x0/(1 + 5*exp(2*x0))^2",
    "1/(exp(x0) + exp(-x0))",
    "x0/(1 + exp(x0) + exp(-3*x0))",
    "4*exp(-2*exp(-x0))",
    "tanh(-exp(x0))",
    "atan(-exp(x0)) + max(x0, 0) - min(x0, 2)",
    "sqrt(x0)/(1 + exp(-x0))",
    "1/(sqrt(x0) + exp(x0))",
    "exp(x0)/(1 + exp(x0))",
]
TIMES = [
    [date(2024, 2, 3), date(2024, 2, 9), date(2025, 1, 1)],
    [datetime(2024, 2, 3, 6, 30), datetime(2024, 2, 3, 9), datetime(2024, 2, 4, 1)],
    [timedelta(seconds=30), timedelta(minutes=7), timedelta(minutes=50)],
]


def test_overflow_and_dates_come_out_as_in_predict(tmp_path):
    cases = [(model_of([text], ["t"])[0], [-900.0, -200.0, -1.0, 1.5, 200.0, 900.0]) for text in OVERFLOWING]
    cases += [(fit_formula("a + b*t^2", {"t": times}, [1, 2, 40]), times) for times in TIMES]
    sheet, expected = openpyxl.Workbook().active, []
    for model, values in cases:
        for value, prediction in zip(values, model.predict({"t": values})):
            expected.append(prediction if np.isfinite(prediction) else np.nan)
            sheet.append([value, model.export("spreadsheet").replace("A2", f"A{len(expected)}")])
    sheet.parent.save(tmp_path / "book.xlsx")
    results = openpyxl.load_workbook(recalculated(tmp_path / "book.xlsx"), data_only=True).active["B"]
    actual = [np.nan if cell.data_type == "e" else cell.value for cell in results]
    np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=1e-300)


def test_the_reports_formula_is_pasted_beside_the_original_file(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A simulated assay"])
    book.active.append([None, "Subject", "note", "conc", "Dose", "Time"])
    rows = [(subject, 2.0 + number, time) for number, subject in enumerate("abc") for time in (0.5, 1, 2, 4)]
    for line, (subject, dose, time) in enumerate(rows):
        book.active.append([None, subject, "ok", dose**2 * np.exp(-0.4 * time) + 0.01 * (-1) ** line, dose, time])
    book.save(file := tmp_path / "assay.xlsx")
    flags = ["--target", "conc", "--group", "Subject", "--formula", "A*Dose*exp(-k*Time)"]
    outputs = ["--report", str(tmp_path / "report.html"), "--output", str(tmp_path / "model.json")]
    assert main(["fit", str(file), *flags, *outputs]) == 0
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "E3 is 'Dose'; F3 is 'Time'; B3 is 'Subject'" in page
    pasted = Translator(re.search('<pre data-text="spreadsheet">(.*?)</pre>', page)[1], origin="G3")
    cells = [f"G{3 + line}" for line in range(len(rows))]
    for cell in cells:
        book.active[cell] = pasted.translate_formula(cell)  # as filling down does
    book.save(file)
    calculated = openpyxl.load_workbook(recalculated(file), data_only=True).active
    expected = load(tmp_path / "model.json").predict(dict(zip(["Subject", "Dose", "Time"], map(list, zip(*rows)))))
    assert [calculated[cell].value for cell in cells] == pytest.approx(expected, rel=1e-12)


def test_days_that_spreadsheets_disagree_on_are_refused():
    model = fit_formula("c*t", {"t": [date(1610, 1, 7), date(1610, 1, 9)]}, [0, 1])
    with pytest.raises(ValueError, match="before March 1900"):
        model.export("spreadsheet")
