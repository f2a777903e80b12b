"""The paper's benchmarks, the commands that repeat its experiments, and the example."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.catalogue import BENCHMARKS
from benchmarks.paper import experiments, prior
from benchmarks.paper.problems import PROBLEMS
from benchmarks.paper.runs import Run, run
from faigp_deap import PaperPreset

BY_NAME = {benchmark.name: benchmark for benchmark in PROBLEMS}


def test_there_are_43_benchmarks_with_finite_tables():
    assert len(BY_NAME) == 43
    for benchmark in PROBLEMS:
        X, y = benchmark.table(0)
        assert X.shape == (benchmark.rows, len(benchmark.ranges))
        assert np.isfinite(y).all() and y.std() > 0


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("Nguyen-2", lambda x: x**4 + x**3 + x**2 + x),
        ("Nguyen-11", lambda x, y: x**y),
        ("R-2*", lambda x: (x**5 - 3 * x**3 + 1) / (x**2 + 1)),
        ("Livermore-7", np.sinh),
    ],
)
def test_a_table_holds_its_function(name, function):
    X, y = BY_NAME[name].table(3)
    assert y == pytest.approx(function(*X.T))


@pytest.mark.parametrize(
    ("guess", "noise", "is_exact"),
    [
        ("0.3*x0*sin(2*pi*x0)", 0, True),
        ("0.3*x0*sin(2*pi*x0 + 1e-9*x0^3)", 0, False),
        ("0.3*x0*sin(6.28*x0)", 0, False),
        ("0.3*x0*sin(6.28*x0)", 0.01, True),
    ],
)
def test_what_counts_as_exact(guess, noise, is_exact):
    preset = PaperPreset(guesses=[guess], population_size=1, generations=1, fit_calls=0, tidy=False)
    result = run(BY_NAME["Keijzer-2"], preset, seed=0, noise=noise)
    assert result.r2 > 0.999 and result.is_exact == is_exact


def test_the_priors_meet_on_the_same_tables_with_the_same_budget(monkeypatch):
    calls = []

    def ten_times_closer_under_bayes(benchmark, preset, seed):
        calls.append((benchmark.name, seed, preset))
        r2 = 0.999 if preset.prior == "bayes" else 0.99
        return Run(benchmark.program, r2, fresh_r2=0.5, is_exact=False, seconds=1.0)

    monkeypatch.setattr(prior, "run", ten_times_closer_under_bayes)
    lines = prior.at_equal_budgets(seeds=2, evaluations=800).splitlines()
    assert "| Runs with R² = 1.00, in % | 100.0 | 0.0 | +100.0 (+100.0 to +100.0) |" in lines
    assert "| Typical 1 − R² | 0.001 | 0.01 | ×0.10 (0.10 to 0.10) |" in lines
    assert calls[86:] == [(name, seed, replace(preset, prior="uniform")) for name, seed, preset in calls[:86]]
    assert {(preset.max_evaluations, preset.stop_loss) for *_, preset in calls} == {(800, 0)}


@pytest.mark.parametrize("name", sorted({n for n in BENCHMARKS if "paper-" in n} - {"paper-untidied", "paper-prior"}))
def test_each_experiment_runs_distinct_settings_and_shows_what_each_gave(name, monkeypatch):
    calls, results = [], []

    def briefly(benchmark, preset, *arguments):
        calls.append((benchmark.name, preset, arguments))
        results.append(run(benchmark, replace(preset, population_size=5, generations=1, tidy=False), *arguments))
        return results[-1]

    monkeypatch.setattr(experiments, "run", briefly)
    lines = BENCHMARKS[name](seeds=1).splitlines()
    heading, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    assert len(set(calls)) == len({row[0] for row in rows}) == len(rows) > 1
    for row, result in zip(rows, results, strict=True):
        cells = dict(zip(heading, row, strict=True))
        assert float(cells["Best R²"]) == pytest.approx(result.r2, abs=0.005)
        assert cells["Exact"] == f"{result.is_exact:d} of 1"


def test_a_benchmarks_runs_end_at_the_first_success(monkeypatch):
    def succeeds_third(benchmark, preset, seed):
        r2 = 0.996 if seed == 2 and benchmark.name != "R-1" else 0.994
        return Run(benchmark.program, r2, fresh_r2=0.5, is_exact=False, seconds=1.0)

    monkeypatch.setattr(experiments, "run", succeeds_third)
    cells = [line.split(" | ")[1].strip(" |") for line in experiments.all_benchmarks()["paper.md"].splitlines()[2:]]
    assert cells == ["42 of 43", "0 of 43", "R-1 (0.994)", "None", "136 s for 136 runs"]


def test_the_example_finds_a_short_stand_in_for_sinh():
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "ramanujan.py"))
    formula, error = example["approximations"](np.sinh)[0]
    assert error < 1e-3 and "exp" not in formula
