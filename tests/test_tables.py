import io
import random
import types
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from faigp_deap.io.tables import limits, read_columns, read_table, reader

CLEAN = "x,y\n1.5,-2\n2.5,1200.25\n3,0.004\n"
BODY = CLEAN[4:]
SPACED = BODY.replace(",", "   ")
VALUES = [[1.5, -2], [2.5, 1200.25], [3, 0.004]]


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def values(table):
    return np.column_stack([table.X, table.y]).tolist()


def names(table):
    return [*table.X.columns, table.y.name]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


SAME_AS_CLEAN = [
    *[CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
    *[CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")],
    *[CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", "   ", ", ", ",\t", "\t\t")],
    *[CLEAN.replace(",", delimiter).replace(".", ",") for delimiter in ";\t "],
    ("Température\n" + CLEAN).encode("cp1252"),
    CLEAN.replace("1200.25", '"1,200.25"').replace("-", "−"),
    CLEAN.replace("0.004", "4.0D-03"),
    CLEAN.replace("-2", "(2)"),
    'x,y\n"1,5",-2\n"2,5","1.200,25"\n3,"0,004"\n',
    "sep=;\n" + CLEAN.replace(",", ";"),
    "Run 7, second try\n\n" + CLEAN,
    "Title,\nPoints,3\nOperator,nobody\n" + CLEAN,
    "".join(f"setting {n},{n}\n" for n in range(300)) + CLEAN,
    "# it's 5\" long\n# x y\n" + SPACED,
    "# made today\n#" + CLEAN,
    "x,y\n# first, a note\n" + BODY + "# 4,5\nEnd of data\n",
    "Model: 2 terms\n\n b1 = 5 2 1.5\n b2 = 1 2 3.5\n\nCount: 3\n\nData:  x   y\n" + SPACED,
    "x y\n--- ---\n" + SPACED,
    "x\ty\n1.5\t\t-2\n2.5\t1200.25\n3\t\t\t0.004\n",
    "x,y\ns,m/s\n" + BODY,
    "x,y\ns,1\n" + BODY,
    "x,Output\n,y\n" + BODY,
    "Input,Output\n" + CLEAN,
    ",x,y\n0,1.5,-2\n1,2.5,1200.25\n2,3,0.004\n",
    '"x" "y"\n"1" 1.5 -2\n"2" 2.5 1200.25\n"3" 3 0.004\n',
    'day,x,y,note\n2024-01-01,1.5,-2,"a,\nb"\n2024-01-02,2.5,1200.25\n2024-01-03,3,0.004,c\n',
    "| x | y |\n|---|---|\n| 1.5 | -2 |\n| 2.5 | 1200.25 |\n| 3 | 0.004 |\n",
    "x,y\nNA,1\n#N/A,2\n7\n" + BODY + "4,inf\n",
]


@pytest.mark.parametrize("content", SAME_AS_CLEAN, ids=range(len(SAME_AS_CLEAN)))
def test_reads_as_the_clean_file(save, content):
    table = read_table(save(content))
    assert (names(table), values(table)) == (["x", "y"], VALUES)


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no rows of numbers"),
        (CLEAN + "4,oops\n", {}, "line 5: 'oops' in column 'y'"),
        ("x,y\noops,4\n" + BODY, {}, "line 2: 'oops' in column 'x'"),
        (CLEAN + "4,1_0\n", {}, "line 5: '1_0'"),
        (CLEAN + CLEAN, {}, "line 5: 'x'"),
        (CLEAN + "4,5,6\n", {}, "line 5 has 3 cells"),
        (CLEAN + '4,"5\n6,7\n', {}, "line 5 opens a quotation"),
        (CLEAN + '4,"5,5"\n', {}, "line 5.*--decimal"),
        ("x;y\n1,234;2\n3,456;4\n", {}, "line 2.*--decimal"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", {}, "line 1 has 2 names.*--delimiter"),
        ("wind speed y\n" + SPACED, {}, "--header-line"),
        (CLEAN + "\na,b,c,d\n" + "1,2,3,4\n" * 3, {}, "two tables.*--header-line"),
        ("x,y\n1,2,5\n2,3,5\n3,4,5\n", {}, "line 1 has 2 names"),
        ("x;y\n1.5;2,5\n2.5;3,5\n", {}, "line 2.*--decimal"),
        ("x,y\nbad,NA\n" + BODY, {}, "line 2: 'bad'"),
        ("1\t\t2\n3\t4\t\n", {}, "every row lacks"),
        ("3,2\n" + CLEAN, {}, "line 2.*--header-line"),
        (CLEAN, {"target": "z"}, "--target 'z'.*'x', 'y'"),
        (CLEAN, {"target": "y", "features": ["y"]}, "twice"),
        ("x,y,s\n1,2,0\n", {"sigma": "s"}, "positive"),
        (CLEAN, {"encoding": "rot13"}, "--encoding"),
        (CLEAN, {"sheet": "a"}, "--sheet"),
        (b"\x00\x01\x02binary", {}, "binary"),
        (b"PK\x03\x04broken", {}, "not a readable .xlsx"),
        pytest.param("1," * 3000 + "1\n", {}, "limit of 2,000", id="wide"),
        pytest.param("1" * 1_100_000, {}, "limit of 1,000,000", id="long"),
    ],
)
def test_refusal_names_the_cause(save, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(content), **options)


def test_options_settle_ambiguities(save):
    path = save("x;y\n1,234;2\n")
    assert values(read_table(path, decimal=",")) == [[1.234, 2]]
    assert values(read_table(path, decimal=".")) == [[1234, 2]]
    assert names(read_table(save("400,500\n" + BODY), header_line=1)) == ["400", "500"]
    assert values(read_table(save("wind speed y\n" + SPACED), header_line=0)) == VALUES
    assert values(read_table(save(CLEAN.replace(",", ":")), delimiter=":")) == VALUES
    assert names(read_table(save(("ж,y\n" + BODY).encode("cp1251")), encoding="cp1251")) == ["ж", "y"]


@pytest.mark.parametrize(
    "header",
    [
        ["N", "E"],
        ["wind speed", "wind_speed"],
        ["T (°C)", "hum_%"],
        ["% yield", "# of cells"],
        ["# of cells", "=1+1"],
        ["<script>", "\\input{x}"],
        ["NA", "lambda"],
        ["nm", "2020"],
    ],
)
def test_names_stay_as_written(save, header):
    table = read_table(save(",".join(header) + "\n" + BODY))
    assert (names(table), values(table)) == (header, VALUES)


def test_missing_and_repeated_names(save):
    assert names(read_table(save(BODY))) == ["col1", "col2"]
    assert names(read_table(save("x,x\n" + BODY))) == ["x", "x_2"]
    assert names(read_table(save("wind speed  T (K)\n" + SPACED))) == ["wind speed", "T (K)"]


def test_roles_units_and_notes(save):
    path = save("t,Len,err,who\n[s],[m],[m],\n1,2,0.1,a\n2,,0.1,b\n3,4,0.2,c\n")
    table = read_table(path, target="LEN", sigma="err")
    assert (values(table), table.sigma.tolist()) == ([[1, 2], [3, 4]], [0.1, 0.2])
    assert table.units == {"t": "s", "Len": "m", "err": "m"}
    assert "Left out 1 text or date column: 'who'." in table.notes
    assert "Left out 1 of 3 rows for missing or infinite values in 'Len' (line 4)." in table.notes
    table = read_table(path, features=["t"])
    assert len(table.y) == 3 and any("The target is 'err'" in note for note in table.notes)


def test_a_row_that_looks_like_a_comment_is_not_dropped_in_silence(save):
    assert "Skipped 1 comment below the header (first: line 2)." in read_table(save("x,y\n#1,2\n" + BODY)).notes


def test_a_footer_under_a_column_of_labels_is_no_row_of_data(save):
    table = read_table(save("batch;x;y\nA;1;2\nA;2;4\nB;;\nB;3;7\nB;4;9\n;;\nMeasured by HPLC;;\nand checked;;\n"))
    assert table.lines.tolist() == [2, 3, 5, 6]
    assert "Skipped 2 lines of text among the data (first: line 8)." in table.notes
    assert "Left out 1 of 5 rows for missing or infinite values in 'x', 'y' (line 4)." in table.notes


def test_read_columns_keeps_rows_aligned(save):
    frame, notes = read_columns(save("b,A,other\n1,2,x\n,3,4\n5,6,7\n"), ["a", "b"])
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"a": [2.0, 3, 6], "b": [1, np.nan, 5]}))
    assert notes == ("Found missing or infinite values in 1 row (line 3).",)
    assert read_columns(save("wind speed\n1.5\n2\n"), ["wind speed"])[0]["wind speed"].tolist() == [1.5, 2]
    assert read_columns(save("x\n1,5\n2,5\n"), ["x"], decimal=",")[0]["x"].tolist() == [1.5, 2.5]


def test_standard_input_and_missing_file(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert values(read_table("-")) == VALUES
    with pytest.raises(FileNotFoundError, match="absent"):
        read_table(tmp_path / "absent")


def test_workbook_sheets(save):
    data = [["Title"], [], [None, "x", "y"], *[[None, *row] for row in VALUES]]
    path = save(workbook(cover=[["Version", 2]], data=data, more=[["a", "b"], [1.234, "2,5"]]))
    assert values(read_table(path)) == VALUES
    assert values(read_table(path, sheet="MORE")) == values(read_table(path, sheet=3)) == [[1.234, 2.5]]
    with pytest.raises(ValueError, match="'cover', 'data', 'more'"):
        read_table(path, sheet="absent")


def test_size_limits(save, monkeypatch):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 5_000_000)
    with pytest.raises(ValueError, match="unpacks past the limit"):
        read_table(save(content.getvalue()))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    monkeypatch.setattr(limits, "MAX_PIPE_BYTES", 10)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    for source in (save(CLEAN), "-"):
        with pytest.raises(ValueError, match="over the limit"):
            read_table(source)


@pytest.mark.parametrize("sep, decimal", [(",", "."), (";", ","), (" ", ".")])
def test_long_clean_file_is_exact_without_the_careful_reader(save, monkeypatch, sep, decimal):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(6000, 2)) * 10.0 ** rng.integers(-300, 300, (6000, 2)), columns=["x", "y"])
    monkeypatch.delattr(reader, "read_carefully")
    text = frame.assign(who="a").to_csv(index=False, sep=sep, decimal=decimal)
    assert values(read_table(save("Title\n\n" + text))) == frame.to_numpy().tolist()


def outcome(path):
    try:
        table = read_table(path)
    except ValueError as error:
        assert type(error).__module__.startswith(("builtins", "faigp_deap")) and "\n" not in str(error)
        return str(error)
    assert np.isfinite(values(table)).all() and len(table.X) == len(table.y) > 0
    return names(table), values(table), table.notes


@pytest.mark.parametrize("tail", ["4,oops", "4,5,6", "4,5,,6", "4", ",5", ",", "# a", "−4,1D2", "4,1e999", "True,1"])
def test_quick_and_careful_readers_agree(save, monkeypatch, tail):
    path = save(CLEAN + BODY * 5 + tail + "\n" + BODY)
    careful = outcome(path)
    monkeypatch.setattr(limits, "HEAD_LINES", 8)
    assert outcome(path) == careful


def test_stray_quotes_do_not_swallow_rows_of_a_long_file(save):
    with pytest.raises(ValueError, match="line 6002 opens a quotation"):
        read_table(save("x,y,who\n" + "1,2,a\n" * 6000 + '3,4,"b\n5,6,c\n7,8,"d\n'))


def test_fuzzed_files_end_in_a_result_or_a_clear_error(save, monkeypatch):
    rng = random.Random(0)
    seeds = [seed.encode() if isinstance(seed, str) else seed for seed in SAME_AS_CLEAN if len(seed) < 500]
    seeds += [workbook(data=[["x", "y"], *VALUES])] * 3
    pieces = [b"", b"", *(bytes([byte]) for byte in b',;\t \n\r"#%.-e(0\0\xff'), b"NA", b"1e999", b"word", b"\n\n"]
    results = 0
    for _ in range(3000):
        content = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 8)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 1, 1, 6])] = rng.choice(pieces)
        monkeypatch.setattr(limits, "HEAD_LINES", rng.choice([3, 5000, 5000]))
        result = outcome(save(bytes(content)))
        if isinstance(result, str):
            assert any(word in result for word in ("line", "--", "column", "empty", "workbook")), result
        else:
            results += 1
    assert results > 300


@pytest.mark.parametrize("rows", [5, 6_000])
@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
@pytest.mark.parametrize("cell", ['"3"3', '""3', '"3".5'])
def test_digits_after_a_closing_quote_are_not_joined(save, rows, delimiter, cell):
    lines = ["x y", *['"1.5" 2'] * rows, f"{cell} 4", "5 6"]
    with pytest.raises(ValueError, match=f"line {rows + 2}: .* is not a number"):
        read_table(save("\n".join(lines).replace(" ", delimiter)))


def test_a_row_of_totals_is_left_out(save):
    rows = "name,x,y\na,1,0.1\nb,2,0.2\nc,3,0.7\nd,4,0.4\n"
    table = read_table(save(rows + "Total,10,1.4\n"))
    assert table.y.tolist() == [0.1, 0.2, 0.7, 0.4] and "totals" in table.notes[-1]
    assert len(read_table(save(rows + "e,10,1.5\n")).y) == 5


def test_an_endless_pipe_is_refused(monkeypatch):
    class Endless(io.RawIOBase):
        given = 0

        def read(self, size):
            self.given += size
            return b"1,2\n" * (size // 4)

    pipe = Endless()
    monkeypatch.setattr("sys.stdin", types.SimpleNamespace(buffer=pipe))
    with pytest.raises(ValueError, match="128 MiB for a pipe; save it as a file"):
        read_table("-")
    assert pipe.given <= 129 * 2**20


def test_one_error_names_the_mistyped_cells_of_all_columns(save):
    rows = "".join(f"{i};{i},5\n" for i in range(9))
    with pytest.raises(ValueError, match=r"line 12: '1O' .* Likewise 'n.d.' \(line 11\), '3,,5' \(line 13\)$"):
        read_table(save(f"x;y\n{rows}9;n.d.\n1O;2,5\n11;3,,5\n12;4,5\n"))


def test_the_note_on_missing_values_gives_the_first_lines(save):
    table = read_table(save("x,y\n" + "".join(f"{i},{i * i if i % 3 < 2 else ''}\n" for i in range(22))))
    assert table.notes[-1].endswith("in 'y' (lines 4, 7, 10, 13, 16 and 2 more).")
