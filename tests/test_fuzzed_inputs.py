"""Inputs on which fuzzing the formula parser and the table reader once raised an error that was not their own."""

import numpy as np
import pytest

from faigp_deap.grammar.written.expression import evaluate
from faigp_deap.grammar.written.parser import parse
from faigp_deap.grammar.written.verbatim import read_verbatim
from faigp_deap.io.tables import read_columns


@pytest.mark.parametrize(
    "text", ["+x" * 1500, "-" * 3001 + "x", "0" + "*x" * 1500, "4" + "-" * 6000 + "x", "2^-x^2/-x"]
)
def test_a_long_chain_that_the_parser_accepts_is_read_verbatim_too(text):
    X = np.array([[1.0], [-1.0]])
    assert evaluate(read_verbatim(text, ["x"]), X) == pytest.approx(parse(text, ["x"]).evaluate(X))


def test_a_column_whose_only_date_stands_in_a_short_row_is_empty(tmp_path):
    (tmp_path / "t.tsv").write_text("x\tg\ty\tz\tt\n(1)\t2024-01-31\t \n42\tNA\t0.84\t11.7\t5.05\na\tNA\t39\t%\t[m]\n")
    frame, _ = read_columns(tmp_path / "t.tsv", ["g"])
    assert frame["g"].isna().all()
