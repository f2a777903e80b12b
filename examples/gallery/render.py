"""Renews the printed answers and the pictures of the manual's examples, and the notebook's outputs.

`python examples/gallery/render.py docs/units.md` renews the pages that it names, or everything if it names none.
An example is a block of commands in a page, followed by a comment that names it and says what its answer should hold.
It gets a picture if the page shows one of its name. The exit status is 1 if an answer no longer bears out its page.
`python_examples.py` does the same for the examples that are written in Python.
"""

import contextlib
import io
import re
import shlex
import sys
import textwrap
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
import pictures
from matplotlib import pyplot
from nbclient import NotebookClient
from python_examples import renew_python
from tables import write_tables

from faigp_deap.cli.app import main

HERE = Path(__file__).resolve().parent
DOCS = HERE.parents[1] / "docs"
CASE = re.compile(
    r"^```sh\n(?P<commands>faigp [^`]*)```\n\n"
    r'<!-- (?P<full>full )?answer: (?P<name>[\w-]+), which should hold "(?P<claim>[^\n]*)" -->\n'
    r"(?P<answer>.*?)<!-- end of answer -->",
    re.MULTILINE | re.DOTALL,
)
# An answer leaves out the tables of other formulas, unless its comment asks for the full answer.
OTHER_FORMULAS = re.compile(r" *(#|close rival|for comparison) +size|To tell the close rivals apart")
SENTENCE = re.compile(r"^(?:[A-Z]|faigp: ).*\.$", re.MULTILINE)
# Only the first fit on a machine prints this notice, so it is no part of an example's answer.
COMPILING = re.compile(r"^faigp: compiling .*\n", re.MULTILINE)
PAGE_WIDTH = 80


def commands_in(block):
    """Return the arguments of each `faigp` command in a block of shell commands."""
    lines = re.findall(r"(?:^|&& )faigp (.*)", block.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def run_case(case, picture=None):
    """Run an example in the current folder, draw its picture, and return what its last command prints."""
    for arguments in commands_in(case["commands"]):
        if arguments[0] in ("fit", "dynamics"):
            arguments += [] if "--output" in arguments else ["--output", "model.json"]
            fit = arguments
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            status = main(arguments)
        if status:
            raise RuntimeError(f"faigp {shlex.join(arguments)} failed: {printed.getvalue()}")
    if picture:
        with warnings.catch_warnings(action="ignore"):  # Some pictures go beyond the data on purpose.
            pictures.draw(case["name"], fit, picture)
    parts = COMPILING.sub("", printed.getvalue()).strip().split("\n\n")
    shown = "\n\n".join(part for part in parts if case["full"] or not OTHER_FORMULAS.match(part))
    return SENTENCE.sub(lambda sentence: textwrap.fill(sentence[0], PAGE_WIDTH, break_on_hyphens=False), shown)


def renew_page(page):
    """Rewrite a page's answers and pictures, and name each answer that belies its text."""
    text, complaints = page.read_text(encoding="utf-8"), []

    def renewed(case):
        picture = f"images/examples/{case['name']}.png"
        answer = run_case(case, DOCS / picture if picture in text else None)
        if case["claim"] not in answer:
            complaints.append(f"{page.name}: the answer lacks {case['claim']!r}, so the text needs rewriting")
        return f"{case.string[case.start() : case.start('answer')]}```text\n{answer}\n```\n<!-- end of answer -->"

    if CASE.search(text):
        with TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_tables(folder)
            Path("examples").symlink_to(HERE.parent)
            page.write_text(CASE.sub(renewed, text), encoding="utf-8")
    return complaints


def run_notebook():
    """Return the notebook with fresh outputs. An error in any cell is raised."""
    return NotebookClient(nbformat.read(HERE / "enzyme.ipynb", as_version=4), record_timing=False).execute()


def renew(names):
    pages = [Path(name).resolve() for name in names] or sorted(DOCS.glob("*.md"))
    complaints = [complaint for page in pages for complaint in renew_page(page)]
    for page in pages:
        renew_python(page)
    if not names:
        nbformat.write(run_notebook(), HERE / "enzyme.ipynb")
    return complaints


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    sys.exit("\n".join(renew(sys.argv[1:])) or 0)
