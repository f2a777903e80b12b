"""A workbook is read as its owner sees it, or refused with the cause."""

from datetime import date, timedelta
from zipfile import ZipFile

import openpyxl
import pytest
from office_support import recalculated

from faigp_deap.io.tables import read_columns, read_table


@pytest.fixture
def save(tmp_path):
    def write(rows, merged=(), hidden_columns="", hidden_rows=()):
        sheet = openpyxl.Workbook().active
        for row in rows:
            sheet.append(row)
        for block in merged:
            sheet.merge_cells(block)
        if hidden_columns:
            sheet.column_dimensions.group(hidden_columns[0], hidden_columns[-1], hidden=True)
        for line in hidden_rows:
            sheet.row_dimensions[line].hidden = True
        sheet.parent.save(path := tmp_path / "book.xlsx")
        return path

    return write


def columns(table):
    return {**table.X.to_dict("list"), table.y.name: table.y.tolist()}


WITH_FORMULAS = [["x", "z", "E"], *([x, 7 - x, f"=A{x + 1}^2"] for x in (1, 2, 3))]


def test_formulas_with_no_result_are_refused_only_where_they_are_used(save):
    path = save(WITH_FORMULAS)
    for read in (read_table, lambda path: read_table(path, target="E"), lambda path: read_columns(path, ["E"])):
        with pytest.raises(ValueError, match="line 2: column 'E' has a formula that was never calculated; open"):
            read(path)
    assert columns(read_table(path, features=["x"], target="z")) == {"x": [1, 2, 3], "z": [6, 5, 4]}
    with pytest.raises(ValueError, match="line 3: column 'y' has a formula"):
        read_table(save([["x", "y"], [1, 1], [2, "=1+3"], [3, 9]]))
    with pytest.raises(ValueError, match="line 1: the heading has a formula"):
        read_table(save([["x", '="y"'], [1, 1], [2, 4]]))


@pytest.mark.parametrize("results", [(0, 0, 0), (0, 4, 9)])
def test_xlsxwriters_zeros_are_not_results(tmp_path, results):
    xlsxwriter = pytest.importorskip("xlsxwriter", reason="XlsxWriter is not installed")
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        for row, (x, result) in enumerate(zip((0, 2, 3), results), 1):
            sheet.write(row, 0, x)
            sheet.write_formula(row, 1, f"=A{row + 1}^2", None, result)
    if any(results):
        assert read_table(path).y.tolist() == list(results)
    else:
        with pytest.raises(ValueError, match="column 'y' has a formula that was never calculated"):
            read_table(path)


def test_formulas_that_a_spreadsheet_calculated_are_read(save):
    rows = [["x", "zero", "y"], *([x, "=1-1", f'=IF(A{x + 1}=2,"",A{x + 1}^2)'] for x in (1, 2, 3))]
    assert columns(read_table(recalculated(save(rows)))) == {"x": [1, 3], "zero": [0, 0], "y": [1, 9]}


def test_hidden_columns_are_left_out_unless_named(save):
    path = save([["x", "y", "helper", "more"], [1, 2, 9, 0], [3, 4, 8, 0]], hidden_columns="CD")
    table = read_table(path)
    assert (
        columns(table) == {"x": [1, 3], "y": [2, 4]} and "Left out 2 hidden columns: 'helper', 'more'." in table.notes
    )
    assert columns(read_table(path, features=["helper"])) == {"helper": [9, 8], "y": [2, 4]}


def test_hidden_rows_are_left_out(save):
    table = read_table(save([["x", "y"], [1, 2], [3, 999], [5, 6]], hidden_rows=[3, 9]))
    assert columns(table) == {"x": [1, 5], "y": [2, 6]} and table.lines.tolist() == [2, 4]
    assert table.notes == ("Left out 1 hidden or filtered row (first: line 3).",)


@pytest.mark.parametrize(("first", "second"), [(20, 30), (date(2024, 1, 1), date(2024, 1, 9))])
def test_a_merged_condition_holds_for_each_replicate(save, first, second):
    rows = [["T", "y"], [first, 1], [None, 2], [None, 3], [second, 4], [None, 5], [None, 6]]
    table = read_table(save(rows, merged=["A2:A4", "A5:A6"], hidden_rows=[2]))
    read = table.X["T"].dt.date if isinstance(first, date) else table.X["T"]
    assert (read.tolist(), table.y.tolist()) == ([first, first, second, second], [2, 3, 4, 5])


@pytest.mark.parametrize(
    ("heading", "merged"),
    [
        ([["Inputs", None, "y"], ["a", "b"]], ["A1:B1", "C1:C2"]),
        ([["Inputs", None, "y"], ["a", "b"]], []),
        ([["Inputs", None, "y"], ["first", "second"], ["a", "b"]], ["A1:B1", "C1:C3"]),
        ([["a", "b", "y"], []], ["A1:A2", "B1:B2", "C1:C2"]),
        ([["a", "b", "y"], ["m"]], ["B1:B2", "C1:C2"]),
        ([["A title"], ["a", "b", "y"]], ["A1:C1"]),
    ],
)
def test_merged_headings(save, heading, merged):
    table = read_table(save([*heading, [1, 2, 3], [4, 5, 6]], merged))
    assert columns(table) == {"a": [1, 4], "b": [2, 5], "y": [3, 6]} and set(table.units) <= {"a"}


def test_cells_merged_only_for_their_looks_count_once(save):
    rows = [["x", "y"], [1, 2], [], [3, 4]]
    assert columns(read_table(save(rows, ["A2:A3", "B2:B3", "B1:C1", "B4:C4"]))) == {"x": [1, 3], "y": [2, 4]}


def test_durations_are_a_variable(save):
    taken = [timedelta(minutes=30), timedelta(hours=23), timedelta(hours=50, seconds=1)]
    assert read_table(save([["t", "y"], *zip(taken, (1, 2, 3))])).X["t"].tolist() == taken


def times_formatted_as(number_format, days, path):
    book = openpyxl.Workbook()
    book.active.append(["t", "y"])
    for row, value in enumerate(days):
        book.active.append([value, row])
        book.active.cell(row + 2, 1).number_format = number_format
    book.save(path)
    return read_table(path).X["t"]


@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm", "mm:ss.0", 'h:mm "daily"', "[$-en-US]h:mm AM/PM"])
@pytest.mark.parametrize("seconds", [[0, 43_200, 86_400, 129_600], [0.0004, 0.0008, 0.0012], [4e-7, 8e-7], [-60, 60]])
def test_a_time_is_read_whole_whatever_its_format_shows(tmp_path, number_format, seconds):
    times = times_formatted_as(number_format, [each / 86_400 for each in seconds], tmp_path / "book.xlsx")
    assert (times / timedelta(seconds=1)).tolist() == pytest.approx(seconds, rel=1e-12)


@pytest.mark.parametrize("number_format", ["yyyy-mm-dd hh:mm:ss.000", "h:mm", "mmm"])
def test_a_date_keeps_fractions_of_a_millisecond(tmp_path, number_format):
    times = times_formatted_as(number_format, [45292.5, 45292.5 + 0.0004 / 86_400], tmp_path / "book.xlsx")
    assert list(map(str, times)) == ["2024-01-01 12:00:00", "2024-01-01 12:00:00.000400"]


def test_an_escaped_line_break_in_a_header_is_a_space(save):
    assert list(read_table(save([("time_x000D_\n(s)", "y"), (1, 2), (2, 5)])).X) == ["time (s)"]


def test_a_strict_workbook_is_refused_with_the_remedy(save, tmp_path):
    with ZipFile(save([("x", "y"), (1, 2)])) as usual, ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in usual.namelist():
            namespaces = (
                b"schemas.openxmlformats.org/spreadsheetml/2006/main",
                b"purl.oclc.org/ooxml/spreadsheetml/main",
            )
            strict.writestr(name, usual.read(name).replace(*namespaces))
    with pytest.raises(ValueError, match="Strict Open XML format; save it as an ordinary .xlsx"):
        read_table(tmp_path / "strict.xlsx")
