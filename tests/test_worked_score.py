"""The score that the manual works out by hand is the one that the product gives."""

import re
from pathlib import Path

import numpy as np
import pytest

PAGE = (Path(__file__).parents[1] / "docs/criterion.md").read_text(encoding="utf-8")


def row(heading):
    """Return the two numbers in one row of the page's table."""
    return [float(cell) for cell in re.search(rf"^\| {re.escape(heading)} \| (.*) \| (.*) \|$", PAGE, re.M).groups()]


def test_each_step_of_the_worked_score_holds():
    example = {}
    exec(re.search(r"^```python\n(.*?)^```", PAGE, re.M | re.S)[1], example)
    model, target = example["model"], np.array(example["Q"])
    members = model.pareto_front_[model.choice_], model.rivals_[0]
    n = len(target)
    k = np.array([len(member.constants) for member in members])
    m = n - (1 / 2 + 18 / n**2) * k
    log_ratio = np.log([member.loss / target.var() for member in members])
    form = np.array([1.3 + 0.7 + 1.0, 0.6 + 2 * 0.6 - np.log(4)])
    by_hand = m / 2 * log_ratio + k / 2 * np.log(n) + form

    assert row("Constants `k`") == list(k)
    assert row("Rows of evidence `m`") == pytest.approx(m)
    assert row("`ln(E/E0)`") == pytest.approx(log_ratio, abs=0.0005)
    assert row("Misfit") == pytest.approx(m / 2 * log_ratio, abs=0.005)
    assert row("Penalty for constants") == pytest.approx(k / 2 * np.log(n), abs=0.005)
    assert row("Penalty for form") == pytest.approx(form, abs=0.005)
    assert row("Score") == pytest.approx(by_hand, abs=0.05)
    # The penalties for rough tables, which the page leaves out for so precise a table, add about 0.01.
    assert [member.score for member in members] == pytest.approx(by_hand, abs=0.02)
    assert re.search(r"^power_law .* \+2\.6 ", model.summary(), re.M)
