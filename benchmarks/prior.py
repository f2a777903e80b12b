"""The prior's cost, and the paper's comparison of it with a uniform one: python -m benchmarks.prior"""

from __future__ import annotations

import argparse
import time
from statistics import median

import numpy as np

from faigp_deap import FaiGPRegressor
from faigp_deap.builtin.priors import bayes
from faigp_deap.grammar.operators import CORE, Array

from .paper import PROBLEMS


def report_cost() -> None:
    X = np.random.default_rng(0).uniform(1, 5, (1000, 5))
    y = X[:, 0] * X[:, 1] * np.sin(X[:, 2]) / (X[:, 3] + X[:, 4])
    milliseconds = []
    for _ in range(21):
        started = time.thread_time()
        bayes(X, y, list(CORE))
        milliseconds.append(1000 * (time.thread_time() - started))
    print(f"1,000 rows by 5 columns: {median(milliseconds):.1f} ms, and {milliseconds[0]:.1f} ms the first time")


def _r2(model: FaiGPRegressor, X: Array, y: Array) -> float:
    """A formula that is undefined on some of the rows gets the worst score."""
    return model.score(X, y) if np.isfinite(model.predict(X)).all() else -np.inf


def compare_on_keijzer_2(prior: str, runs: int) -> None:
    problem = next(each for each in PROBLEMS if each.name == "Keijzer-2")
    wider = np.linspace(-3, 3, 600)[:, None]
    scores, evaluations = [], []
    for seed in range(runs):
        model = FaiGPRegressor(preset="paper", prior=prior, random_state=seed).fit(*problem.table(seed))
        scores.append(_r2(model, *problem.table(runs + seed)))
        if _r2(model, wider, problem.program.evaluate(wider)) > 1 - 1e-9:
            evaluations.append(model.n_evaluations_)
    print(
        f"Keijzer-2, paper preset, {prior}: the law in {len(evaluations)} of {runs} runs, after a median of "
        f"{median(evaluations or [np.nan]):.0f} evaluations; median R2 on fresh rows {median(scores):.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="seeds for each prior; 0 measures the cost alone")
    runs = parser.parse_args().runs
    report_cost()
    for prior in ("uniform", "bayes") if runs > 0 else ():
        compare_on_keijzer_2(prior, runs)


if __name__ == "__main__":
    main()
