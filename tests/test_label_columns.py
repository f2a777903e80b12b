"""The reader takes several targets, and columns of text where they are asked for."""

import openpyxl
import pytest

from faigp_deap import read_table
from faigp_deap.io.tables import read_columns

KINDS = ["none", "mild", "-", "NA", "severe"]


def table_file(tmp_path, rows, header="dose,kind,u,v"):
    path = tmp_path / "table.csv"
    path.write_text(header + "\n" + "".join(f"{i + 0.5},{KINDS[i % 5]},{i % 3},{i % 7}\n" for i in range(rows)))
    return path


@pytest.mark.parametrize("rows", [10, 30_000])
def test_a_named_target_may_be_text(tmp_path, rows):
    table = read_table(table_file(tmp_path, rows), target="KIND")
    assert table.y.tolist() == ["none", "mild", "-", "severe"] * (rows // 5)
    assert list(table.X) == ["dose", "u", "v"] and table.lines[3] == 6


def test_labels_join_the_features(tmp_path):
    table = read_table(table_file(tmp_path, 10), features=["dose"], labels=["kind", "v"])
    assert list(table.X) == ["dose", "kind", "v"] and table.y.name == "u"
    assert table.X.iloc[1].tolist() == [1.5, "mild", 1.0]
    frame = read_columns(table_file(tmp_path, 5), ["kind"], labels=["kind"])[0]
    assert frame["kind"].isna().tolist() == [False, False, False, True, False]


def test_a_workbook_has_labels_too(tmp_path):
    book = openpyxl.Workbook()
    for row in [("x", "kind"), (1, "a"), (2, "b"), (4, "a")]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx", target="kind").y.tolist() == ["a", "b", "a"]


@pytest.mark.parametrize("target", ["v, u", ["v", "u"]])
def test_several_targets_make_a_frame(tmp_path, target):
    table = read_table(table_file(tmp_path, 10), target=target)
    assert list(table.y) == ["v", "u"] and list(table.X) == ["dose"]


def test_a_name_with_a_comma_is_one_target(tmp_path):
    assert read_table(table_file(tmp_path, 10, 'u,kind,v,"u,v"'), target="u,v").y.name == "u,v"


def test_text_is_refused_among_several_targets(tmp_path):
    with pytest.raises(ValueError, match="'mild' in column 'kind' is not a number"):
        read_table(table_file(tmp_path, 10), target="kind,u")
