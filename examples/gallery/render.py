"""Renews the answers and pictures of docs/gallery.md, and the notebook's outputs, from the current code.

Each command is read from the page. The exit status is 1 if an answer no longer bears out the text around it.
"""

import contextlib
import io
import re
import runpy
import shlex
import sys
import textwrap
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
import numpy as np
import pandas as pd
from matplotlib import pyplot
from nbclient import NotebookClient

from faigp_deap import load
from faigp_deap.cli.app import main

HERE = Path(__file__).resolve().parent
DOCS = HERE.parents[1] / "docs"
CASE = re.compile(
    r'^```sh\nfaigp (?P<command>[^\n]*)\n```\n\n<!-- answer: (?P<name>\w+), which should hold "(?P<claim>[^\n]*)" -->\n'
    r"(?P<answer>.*?)<!-- end of answer -->",
    re.MULTILINE | re.DOTALL,
)
LONG_TABLE = re.compile(r" *(#|close rival) +size")
NOTE = re.compile(r"^[A-Z].*\.$", re.MULTILINE)
PAGE_WIDTH = 80


def run_case(command, picture):
    """Run a command among the gallery's tables, draw its model, and return what it prints but for the long tables."""
    arguments = shlex.split(command)
    with TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(HERE / "tables.py"), run_name="__main__")
        if main([*arguments, "--output", "model.json"]):
            raise RuntimeError(f"faigp {command} failed")
        model, table = load("model.json"), pd.read_csv(arguments[1])
    figure = draw_system(model, table) if arguments[0] == "dynamics" else model.plot(table, table.iloc[:, -1])
    figure.savefig(picture, dpi=100)
    pyplot.close(figure)
    parts = [part for part in printed.getvalue().strip().split("\n\n") if not LONG_TABLE.match(part)]
    return NOTE.sub(lambda note: textwrap.fill(note[0], PAGE_WIDTH), "\n\n".join(parts))


def draw_system(system, table):
    figure, panel = pyplot.subplots(figsize=(9, 3.4), layout="constrained")
    time = table.iloc[:, 0]
    first, start = system.starts_[0]
    times = np.linspace(first, time.max(), 500)
    for state, path in zip(system.states_, system.simulate(start, times).T):
        (line,) = panel.plot(times, path, label=state)
        panel.plot(time, table[state], "o", color=line.get_color(), markersize=3)
    panel.set(xlabel=time.name, ylabel="count")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def run_notebook():
    """Return the notebook with fresh outputs. An error in any cell is raised."""
    return NotebookClient(nbformat.read(HERE / "enzyme.ipynb", as_version=4), record_timing=False).execute()


def renew():
    """Rewrite the page, its pictures and the notebook, and name each answer that belies its text."""
    page, pictures, complaints = DOCS / "gallery.md", DOCS / "images" / "gallery", []
    pictures.mkdir(exist_ok=True)

    def renewed(case):
        answer = run_case(case["command"], pictures / f"{case['name']}.png")
        if case["claim"] not in answer:
            complaints.append(f"{case['name']}: the answer lacks {case['claim']!r}, so its text needs rewriting")
        return f"{case.string[case.start() : case.start('answer')]}```text\n{answer}\n```\n<!-- end of answer -->"

    page.write_text(CASE.sub(renewed, page.read_text(encoding="utf-8")), encoding="utf-8")
    nbformat.write(run_notebook(), HERE / "enzyme.ipynb")
    return complaints


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    sys.exit("\n".join(renew()) or 0)
