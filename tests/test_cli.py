import csv
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy
import typer

from faigp_deap.cli.app import main, make_app

KEPLER = str(Path(__file__).parents[1] / "examples" / "kepler.csv")
PLUGIN = """
from faigp_deap import Operator, hookimpl

@hookimpl
def faigp_operators():
    return [Operator("cube", lambda u: u**3)]
"""


@pytest.fixture
def faigp(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("line.csv").write_text("=1+1,N,Y\n" + "".join(f"{x},{x * x % 7},{2.5 * x + 1}\n" for x in range(1, 21)))

    def run(*arguments):
        status = main(arguments)
        return status, *capsys.readouterr()

    return run


def test_help_is_light():
    script = (
        "import sys; from faigp_deap.cli.app import main; main(['--help']);"
        "assert not {'numba', 'sklearn'} & set(sys.modules)"
    )
    assert (
        "predict" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    )


def test_fit_predict_export(faigp):
    status, out, err = faigp("fit", "line.csv", "--target", "y", "--generations", "2", "--json", "--output", "m.json")
    result = json.loads(out)
    assert (status, result["target"], result["variables"], result["rows"]) == (0, "Y", ["=1+1", "N"], 20)
    assert result["text"] == "1 + 2.5*`=1+1`" and result["r2"] == pytest.approx(1) and "best so far" not in err
    assert result["front"][result["choice"]]["formula"] == result["formula"]

    Path("new.csv").write_text("label;=1+1\na;2\nb;\nc;100\n")
    status, out, err = faigp("predict", "m.json", "new.csv")
    assert list(csv.reader(io.StringIO(out))) == [
        ["'=1+1", "Y_predicted"],
        ["2.0", "6.0"],
        ["", ""],
        ["100.0", "251.0"],
    ]
    assert "outside the training range 1 to 20 in 1 of 3 rows (first: data row 3)" in err
    assert faigp("export", "m.json", "--to", "spreadsheet")[1] == "=1 + 2.5*A2\n"
    assert faigp("export", "m.json", "--member", "0")[1] != faigp("export", "m.json")[1]


def test_given_formula_with_a_report(faigp):
    status, out, err = faigp("fit", KEPLER, "--formula", "c*a^n", "--start", "n=1", "--json", "--report", "r.html")
    result = json.loads(out)
    assert result["constants"]["n"]["value"] == pytest.approx(1.5, abs=0.01) and "'planet'" in err
    assert float(sympy.sympify(result["formula"]).subs("a", 1)) == result["constants"]["c"]["value"]
    assert "--start n=1" in Path("r.html").read_text()


def test_sigma_weights_the_rows(faigp):
    Path("bars.csv").write_text("x,y,dy\n1,1,1\n2,6,2\n")
    out = faigp("fit", "bars.csv", "--sigma", "dy", "--formula", "a", "--json")[1]
    assert json.loads(out)["constants"]["a"]["value"] == pytest.approx(2)


def test_a_plugin_file_is_named_by_the_model(faigp):
    Path("cubes.py").write_text(PLUGIN)
    assert faigp("fit", KEPLER, "--formula", "c*cube(sqrt(a))", "--plugin", "cubes.py", "--output", "m.json")[0] == 0
    assert "of the plugin 'cubes.py'" in faigp("predict", "m.json", KEPLER)[2]
    assert len(faigp("predict", "m.json", KEPLER, "--plugin", "cubes.py")[1].splitlines()) == 7


def test_limits_reach_the_search(faigp):
    arguments = ["--generations", "1", "--max-size", "2", "--ban", "sin:exp", "--guess", "3*N", "--output", "m.json"]
    out = faigp("fit", "line.csv", "--json", *arguments)[1]
    settings = json.loads(Path("m.json").read_text())["settings"]
    assert max(member["size"] for member in json.loads(out)["front"]) <= 2
    assert (settings["bans"], settings["guesses"]) == ([["sin", "exp"]], ["3*N"])


def test_a_wrong_member_does_not_lose_the_fit(faigp):
    status, out, err = faigp("fit", KEPLER, "--formula", "c*a", "--member", "5", "--output", "m.json")
    assert status == 1 and "no member 5" in err and out.startswith("P = ") and Path("m.json").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit nowhere.csv", "nowhere.csv"),
        ("fit line.csv --target z", "'z' is not among"),
        *(
            (f"fit line.csv --{flag} nope", "'nope'")
            for flag in ("loss", "operators", "regularizers", "prior", "preset")
        ),
        ("fit line.csv --generations many", "--generations"),
        ("fit line.csv --ban sin", "OUTER:INNER"),
        ("fit line.csv --formula a*N --start a", "NAME=NUMBER"),
        ("fit line.csv --formula a*N --max-size 3", "(--max-size) and a given formula (--formula) do not go together"),
        ("fit line.csv --output line.csv", "will not write"),
        ("fit line.csv --report no/r.html", "no folder"),
        ("predict nowhere.json line.csv", "nowhere.json"),
        ("export line.csv", "not a faiGP model"),
    ],
)
def test_one_clear_line(faigp, arguments, message):
    status, out, err = faigp(*arguments.split())
    lines = [line for line in err.splitlines() if "compiling" not in line]
    assert status and not out and len(lines) == 1 and message in lines[0]


def test_a_terminal_sees_the_best_formula_so_far(faigp, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    np.savetxt("noise.csv", np.random.default_rng(0).random((30, 2)), delimiter=",")
    monkeypatch.setattr(os, "environ", {"TERM": "xterm", "COLUMNS": "100"})
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert faigp("fit", "noise.csv", "--generations", "1")[0] == 0
    assert "best so far" in terminal.getvalue() and "\x1b[" in terminal.getvalue()


def test_the_help_of_fit_opens_with_the_five_flags_that_matter(faigp):
    sections = faigp("fit", "--help")[1].partition("Arguments:")[2].split("\n\n")[1:]
    flags = [re.findall(r"^  (--[\w-]+)", section, re.MULTILINE) for section in sections]
    assert flags[0] == ["--target", "--features", "--report", "--output", "--max-time"]
    assert max(map(len, flags)) <= 8
    declared = typer.main.get_command(make_app("fit")).commands["fit"].params
    assert sorted(sum(flags, [])) == sorted(["--help", *(each.opts[0] for each in declared[1:])])


def test_an_unknown_operator_points_to_the_plugin_flag(faigp):
    assert "add --plugin FILE.py" in faigp("fit", "line.csv", "--operators", "cube")[2]
