"""The examples for each hook and each DEAP loop run, and print the law."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest

from faigp_deap import Operator, Program

EXAMPLES = Path(__file__).parents[1] / "examples"
X = np.random.default_rng(5).uniform(0.6, 2, (20, 2))
OPERATORS = ["sqrt", "sin", "cos", "log", "exp", Operator("j0", np.cos)]  # any function tells two formulas apart
LAWS = {
    "plugins/bessel_operator.py": "2.5*j0(1.7*x0) + 0.3*x0",
    "plugins/robust_loss.py": "3*x0/x1^2",
    "plugins/costly_column.py": "2*x1^2",
    "plugins/wave_prior.py": "x0*sin(2*x0)",
    "plugins/chirp_mutation.py": "2*sin(3*x0 + 0.4*x0^2)",
    "plugins/spectrum_seeder.py": "sin(17*x0) + 0.8*cos(29*x0) + 0.6*sin(41*x0)",
    "deap/inside_fit.py": "2*x0*x1 + 3*sin(x1)",
    "deap/lexicase.py": "x0^2 + 3*sin(x1)",
    "deap/age_fitness.py": "x0^2 + 3*sin(x1)",
    "deap/map_elites.py": "x0^2 + 3*sin(x1)",
    "deap/simple.py": "x0^3 + x0^2 + x0",
    "deap/nsga2.py": "2*sin(x0) + x1^2",
    "deap/islands.py": "3*x0/(1 + x1^2)",
}


@pytest.mark.parametrize("name", LAWS)
def test_an_example_prints_its_law(name, capsys):
    state = random.getstate()
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    random.setstate(state)
    printed = capsys.readouterr().out.splitlines()[-1].split(": ")[-1].split("  ")[-1]
    found, law = (Program.parse(text, ["x0", "x1"], OPERATORS).evaluate(X) for text in (printed, LAWS[name]))
    assert found == pytest.approx(law, rel=0.03)


def test_every_example_is_run():
    paths = (path for folder in ("deap", "plugins") for path in EXAMPLES.glob(f"{folder}/*.py"))
    assert {path.relative_to(EXAMPLES).as_posix() for path in paths} == {*LAWS, "deap/study.py"}


@pytest.mark.parametrize("name", ["lexicase", "age_fitness", "map_elites"])
def test_a_selection_scheme_takes_few_lines_and_no_private_name(name):
    text = (EXAMPLES / "deap" / f"{name}.py").read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 25 and "._" not in text and "faigp_deap." not in text


def test_the_study_gives_each_scheme_the_same_budget_and_draws_a_plot(tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / "deap" / "study.py"))["main"](seeds=2, budget=150, path=tmp_path / "study.png")
    assert capsys.readouterr().out.count(": 150 evaluations a run") == 2
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
