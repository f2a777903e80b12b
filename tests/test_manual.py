"""The manual's code runs and prints what it says, its pages are short, and it leaves out no public name."""

import configparser
import random
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import faigp_deap
from faigp_deap.cli.app import main, make_app

ROOT = Path(__file__).parents[1]
PATHS = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("plugins/*/README.md")]
PAGES = {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in sorted(PATHS)}
MOST_WORDS = 1800
MOST_PICTURE_BYTES = 100_000
# Whole lines that a page's Python blocks print, which its text or its comments also state.
PRINTED = {
    "README.md": ["x0*sin(x1 - x2)/(4*pi)", "x2/hypot(x0, x1)"],
    "docs/categories.md": ["[ 5. 10.]"],
    "docs/coming-from.md": ["True"],
    "docs/comparing.md": ["shared True"],
    "docs/criterion.md": [
        "13.36984*sqrt(h): error 0.0002968, score -51.8",
        "13.36115*h^0.5001884: error 0.0002902, score -49.2",
    ],
    "docs/curves.md": ["bet_isotherm 41"],
    "docs/deap.md": ["x1^2 + 2*sin(x0)"] * 2,
    "docs/engine.md": ["sin(3*x0*cos(2*x1 + sin(5*x0)))"],
    "docs/equations.md": ["R0 = 3.9 (3.5 to 4.3)"],
    "docs/likelihoods.md": ["0.95 + 2*x, sigma = 0.5", "a = -0.74 ± 0.15", "b = 1.84 ± 0.15"],
    "docs/losses.md": ["3*x^2", "exp(-x^2)"],
    "docs/measured.md": ["exponential proportional [12]"],
    "docs/not-found.md": ["3*x0/(x0 + 2)"],
    "docs/operators.md": ["0.3*x0 + 2.5*j0(1.7*x0)", "0.6*x2 + 2.3*hypot(1.7*x0, x1 - 0.4)"],
    "docs/own-model.md": ["3.9 times (3.5 to 4.4)"],
    "docs/parameters.md": ["A: IC50 = 10 (9 to 11)", "B: IC50 = 335 (303 to 368)"],
    "docs/plain.md": ["plane", "[520, 700, 735]"],
    "docs/plugins.md": ["1 + 4*dawson(1.5*x)", "2*Math.pow(x, 3)"],
    "docs/predictions.md": ["[2.6 6.4]"],
    "docs/shapes.md": ["True"],
    "docs/standard-curve.md": ["[0.6 6.1 nan]"],
    "docs/steering.md": ["2*x0^2", "2.00291*x1^2", "x0*sin(2*x0)"],
    "docs/studies.md": ["evaluations", "callback"],
    "docs/templates.md": ["2/T"],
    "docs/tolerance.md": ["True"],
    "docs/units.md": ["{'c1': 'N*km^2/kg^2'}"],
    "docs/unknown-terms.md": ["1.5*B/(B + 2)"],
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def gallery():
    """The names in the script that renews the manual's examples."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "examples/gallery")
        names = runpy.run_path(str(ROOT / "examples/gallery/render.py"))
    for module in ("tables", "pictures", "python_examples"):  # pandas would take the first for PyTables.
        del sys.modules[module]
    return names


@pytest.fixture(scope="module")
def example_tables(gallery, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    gallery["write_tables"](folder)
    return folder


@pytest.fixture
def clone(example_tables, tmp_path, monkeypatch):
    """A folder that has the example tables, and the examples as the top of a clone does."""
    shutil.copytree(example_tables, tmp_path, dirs_exist_ok=True)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    state = random.getstate()
    yield
    random.setstate(state)


@pytest.mark.parametrize("page", [page for page in PAGES if page in PRINTED or blocks(page, "python")])
def test_a_pages_python_runs_in_order(page, clone, capsys):
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(block, names)
    lines, wanted = capsys.readouterr().out.splitlines(), PRINTED.get(page, [])
    assert lines and [line for line in lines if line in wanted] == wanted


@pytest.mark.parametrize(
    ("page", "answer"),
    [
        ("README.md", "P = 365.457*a^1.5"),
        ("docs/guide.md", "P = 365.457*a^1.5"),
        ("docs/plugins.md", "signal = 1 + 4*dawson(1.5*x)"),
    ],
)
def test_a_pages_commands_run_in_order(page, answer, clone, capsys):
    for block in blocks(page, "python"):
        if named := re.match(r"# (\w+\.py)\n", block):
            Path(named[1]).write_text(block, encoding="utf-8")
    for block in blocks(page, "sh"):
        if block.startswith("python -c"):
            subprocess.run([sys.executable, *shlex.split(block)[1:]], check=True)
        elif not block.startswith("python -m pip"):  # what follows in that block needs the package that it installs
            for command in re.findall(r"(?:^|&& )faigp (.*)", block, re.MULTILINE):
                assert main(shlex.split(command)) == 0, command
    assert answer in capsys.readouterr().out.splitlines()
    assert answer in PAGES[page].replace("·", "*")


def test_the_plugin_tutorials_own_tests_pass(tmp_path, monkeypatch):
    (plugin,) = (block for block in blocks("docs/plugins.md", "python") if block.startswith("# faigp_dawson.py"))
    (tmp_path / "faigp_dawson.py").write_text(plugin, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    exec(blocks("docs/plugins.md", "py")[0], names)
    del sys.modules["faigp_dawson"]
    assert [test() for name, test in names.items() if name.startswith("test_")] == [None, None]


def test_every_flag_in_the_manual_exists(gallery):
    def flags(command):
        below = (flag for each in getattr(command, "commands", {}).values() for flag in flags(each))
        return {"--help", *below, *(flag for each in command.params for flag in each.opts)}

    known = flags(typer.main.get_command(make_app()))
    mentions = re.compile(r"`(?:faigp [^`]*?)?(--[a-z][\w-]*)")
    ours = [page for page in PAGES if page == "README.md" or re.match(r"docs/(?!benchmarks|paper)", page)]
    assert [(page, flag) for page in ours for flag in mentions.findall(PAGES[page]) if flag not in known] == []
    commands = [each for page in ours for block in blocks(page, "sh") for each in gallery["commands_in"](block)]
    typed = {word for command in commands for word in command if word.startswith("--")}
    assert typed and typed <= known


def test_no_page_is_long():
    assert {page: words for page, text in PAGES.items() if (words := len(text.split())) > MOST_WORDS} == {}


def test_the_reference_has_every_public_name_and_command():
    generated = re.findall(r"^::: faigp_deap\.(\w+)$", "\n".join(PAGES.values()), re.MULTILINE)
    assert sorted(generated) == sorted(faigp_deap.__all__)
    assert [name for name in faigp_deap.__all__ if f"`{name}`" not in PAGES["docs/reference.md"]] == []
    shown = re.findall(r"<!-- faigp (\w+)", PAGES["docs/commands.md"])
    assert set(shown) == set(typer.main.get_command(make_app("fit")).commands)


def test_the_citation_has_the_packages_version():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    assert f"\nversion: {setup['metadata']['version']}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_every_example_has_an_answer_that_bears_out_its_page(gallery):
    cases = [case for text in PAGES.values() for case in gallery["CASE"].finditer(text)]
    assert len(cases) == sum(text.count("<!-- end of answer -->") for text in PAGES.values())
    assert len({case["name"] for case in cases}) == len(cases)
    assert [case["name"] for case in cases if case["claim"] not in case["answer"]] == []


def test_every_example_picture_is_shown_and_small():
    shown = set(re.findall(r"images/examples/([\w-]+\.png)", "\n".join(PAGES.values())))
    sizes = {path.name: path.stat().st_size for path in (ROOT / "docs/images/examples").iterdir()}
    assert set(sizes) == shown
    assert max(sizes.values()) < MOST_PICTURE_BYTES


# These examples are quick: the first is a search of 16 rows, and the others fit a given formula.
@pytest.mark.parametrize("page", ["gallery", "own-model", "standard-curve", "inference", "comparing", "equations"])
def test_a_pages_first_example_still_holds(page, gallery, clone):
    case = gallery["CASE"].search(PAGES[f"docs/{page}.md"])
    assert case["claim"] in gallery["run_case"](case, Path("picture.png"))
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


def test_a_python_example_gets_its_output_and_its_picture(gallery, tmp_path):
    code = "from matplotlib.figure import Figure\nFigure((1, 1)).savefig('empty.png')\nprint(6 * 7)\n"
    text = f"```python\n{code}```\n\n```text\nstale\n```\n\n![Nothing](images/examples/empty.png)\n"
    (tmp_path / "images/examples").mkdir(parents=True)
    (tmp_path / "page.md").write_text(text, encoding="utf-8")
    gallery["renew_python"](tmp_path / "page.md")
    assert (tmp_path / "page.md").read_text(encoding="utf-8") == text.replace("stale", "42")
    assert (tmp_path / "images/examples/empty.png").read_bytes().startswith(b"\x89PNG")


def test_the_notebook_runs(gallery):
    outputs = [output for cell in gallery["run_notebook"]().cells for output in cell.get("outputs", ())]
    assert {"text/latex", "image/png"} <= {kind for output in outputs for kind in output.get("data", ())}
    # Bates and Watts give 212.7 and 0.0641.
    printed = "".join(output.get("text", "") for output in outputs)
    assert "rate = Vmax*conc/(Km + conc)\nwith Vmax = 212.684, Km = 0.0641213" in printed
