"""`python -m benchmarks.targets classes|counts|tables` prints the figures of docs/targets.md."""

from __future__ import annotations

import argparse
import re
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn import datasets
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from faigp_deap import FaiGPClassifier, FaiGPRegressor, Program, fit_formula

ROWS, NAMES = 1500, ["x0", "x1", "x2", "x3"]
# The log-odds of each class against the first, over columns between -2 and 2. Those that they leave out are decoys.
LOG_ODDS = [
    ["2*x0*x1 - 0.5"],
    ["3*sin(2*x0) + x1"],
    ["3 - 1.5*x0^2 - x1^2"],
    ["exp(x0) - 2*x1 - 1.5"],
    ["4*x0/(1 + x1^2)"],
    ["2*x0*x1", "x0^2 + 1.5*x1 - 1"],
]
# Over columns between 0 and 1, each runs from about 0.1 to about 30.
RATES = [
    "0.1*exp(5.7*x0)",
    "0.1 + 30*x0^2",
    "0.1*exp(3.7*x0 + 2*x1)",
    "0.1 + 30*x0*x1",
    "30*exp(-22.8*(x0 - 0.5)^2)",
    "30*(0.15 + 0.85*x0)^2/(1 + 5.75*x1)",
]


def _values(law: str, X: np.ndarray) -> np.ndarray:
    return Program.parse(law, NAMES).evaluate(X)


def classes(settings: dict[str, Any]) -> Iterator[str]:
    for place, laws in enumerate(LOG_ODDS):
        rng = np.random.default_rng([settings["random_state"], place])
        X, new = rng.uniform(-2, 2, (2, ROWS, 3))
        scores, truth = (np.column_stack([np.zeros(ROWS), *(_values(law, rows) for law in laws)]) for rows in (X, new))
        model = FaiGPClassifier(**settings).fit(X, np.argmax(scores + rng.gumbel(size=scores.shape), axis=1))
        miss = np.abs(model.predict_proba(new) - softmax(truth, axis=1)).mean()
        yield f"mean error {miss:.4f}  {'; '.join(laws)}  as  {'; '.join(map(str, np.ravel(model.formula_)))}"


def counts(settings: dict[str, Any]) -> Iterator[str]:
    for place, law in enumerate(RATES):
        rng = np.random.default_rng([settings["random_state"], place])
        X = rng.uniform(0, 1, (ROWS, 4))
        rates = _values(law, X)
        model = FaiGPRegressor(loss="poisson", **settings).fit(X, y := rng.poisson(rates))
        ours, best = (np.abs(each.predict(X) / rates - 1).max() for each in (model, _knowing_the_form(law, X, y)))
        yield f"largest error {ours:.1%} (knowing the form {best:.1%})  {law}  as  {model.formula_}"


def _knowing_the_form(law: str, X: np.ndarray, y: np.ndarray) -> FaiGPRegressor:
    """The law with each of its numbers but the exponents refitted, which shows what the counts can tell at best."""
    pieces = re.split(r"(?<![x^])([0-9.]+)", law)
    start = {f"c{place}": float(number) for place, number in enumerate(pieces[1::2])}
    pieces[1::2] = start
    return fit_formula("".join(pieces), X, y, start=start, loss="poisson")


def tables(settings: dict[str, Any]) -> Iterator[str]:
    folds = StratifiedKFold(5, shuffle=True, random_state=settings["random_state"])
    for load in (datasets.load_breast_cancer, datasets.load_wine):
        X, y = load(return_X_y=True)
        ours, theirs = (
            cross_validate(model, X, y, cv=folds, scoring="neg_log_loss", return_estimator=True)
            for model in (FaiGPClassifier(**settings), make_pipeline(StandardScaler(), LogisticRegression()))
        )
        constants = np.mean([sum(map(len, np.ravel(each.constants_))) for each in ours["estimator"]])
        peer = theirs["estimator"][0][-1]
        yield (
            f"{load.__name__}: log loss {-ours['test_score'].mean():.4f} with {constants:.1f} constants; "
            f"logistic regression {-theirs['test_score'].mean():.4f} with {peer.coef_.size + peer.intercept_.size}"
        )


def main() -> None:
    parts = {each.__name__: each for each in (classes, counts, tables)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--generations", type=int)
    parser.add_argument("--max-time", type=float)
    given = parser.parse_args()
    settings = {"random_state": given.seed, "generations": given.generations, "max_time": given.max_time}
    began = time.process_time()
    for line in parts[given.part](settings):
        print(f"{time.process_time() - began:5.1f} s  {line}", flush=True)
        began = time.process_time()


if __name__ == "__main__":
    main()
