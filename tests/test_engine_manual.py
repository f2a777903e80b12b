"""The code blocks of the pages on extending the search run, and print what they should."""

import random
import re
from pathlib import Path

import pytest

PRINTED = {
    "deap.md": ["x1^2 + 2*sin(x0)"] * 2,
    "engine.md": ["sin(3*x0*cos(2*x1 + sin(5*x0)))"],
    "operators.md": ["0.6*x2 + 2.3*hypot(1.7*x0, x1 - 0.4)"],
    "plugins.md": ["0.3*x0 + 2.5*j0(1.7*x0)", "3*x0/(x0 + 2)"],
}


@pytest.mark.parametrize("page", PRINTED)
def test_a_pages_blocks_run_in_order(page, capsys):
    text, names, state = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8"), {}, random.getstate()
    for block in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(block, names)
    random.setstate(state)
    assert capsys.readouterr().out.splitlines()[: len(PRINTED[page])] == PRINTED[page]
