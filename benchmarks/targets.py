"""Classes and counts: how near the fitted probabilities and rates come to the true ones."""

from __future__ import annotations

import re

import numpy as np
from scipy.special import softmax
from sklearn import datasets
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from faigp_deap import FaiGPClassifier, FaiGPRegressor, Program, fit_formula

from .pages import table
from .running import matching, run_all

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
_TABLES = {"Breast cancer": datasets.load_breast_cancer, "Wine": datasets.load_wine}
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


def _error_in_probability(laws: list[str], seconds: float, seed: int) -> float:
    rng = np.random.default_rng([seed, LOG_ODDS.index(laws)])
    X, new = rng.uniform(-2, 2, (2, ROWS, 3))
    scores, truth = (np.column_stack([np.zeros(ROWS), *(_values(law, rows) for law in laws)]) for rows in (X, new))
    labels = np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)
    model = FaiGPClassifier(max_time=seconds, random_state=seed).fit(X, labels)
    return float(np.abs(model.predict_proba(new) - softmax(truth, axis=1)).mean())


def classes(seconds: float = 5, seeds: int = 1, only: str = "", jobs: int = 1) -> str:
    """The error in the probabilities of classes that were drawn from known log-odds."""
    chosen = matching(LOG_ODDS, only)
    errors = run_all(_error_in_probability, [(laws, seconds, seed) for laws in chosen for seed in range(seeds)], jobs)
    means = np.reshape(errors, (len(chosen), seeds)).mean(axis=1)
    rows = ([", ".join(f"`{law}`" for law in laws), f"{mean:.3f}"] for laws, mean in zip(chosen, means))
    return table(["Log-odds", f"Mean error in a probability after {seconds:g} s"], *rows)


def _knowing_the_form(law: str, X: np.ndarray, y: np.ndarray) -> FaiGPRegressor:
    """Refit each of the law's numbers but the exponents, which shows what the counts can tell at best."""
    pieces = re.split(r"(?<![x^])([0-9.]+)", law)
    start = {f"c{place}": float(number) for place, number in enumerate(pieces[1::2])}
    pieces[1::2] = start
    return fit_formula("".join(pieces), X, y, start=start, loss="poisson")


def _errors_in_rate(law: str, seconds: float, seed: int) -> list[float]:
    """The largest relative error in the rate, of the search's answer and of the true form."""
    rng = np.random.default_rng([seed, RATES.index(law)])
    X = rng.uniform(0, 1, (ROWS, 4))
    rates = _values(law, X)
    model = FaiGPRegressor(loss="poisson", max_time=seconds, random_state=seed).fit(X, y := rng.poisson(rates))
    return [float(np.abs(each.predict(X) / rates - 1).max()) for each in (model, _knowing_the_form(law, X, y))]


def counts(seconds: float = 5, seeds: int = 1, only: str = "", jobs: int = 1) -> str:
    """The error in the rate behind Poisson counts, beside that of fitting the true form."""
    laws = matching(RATES, only)
    errors = run_all(_errors_in_rate, [(law, seconds, seed) for law in laws for seed in range(seeds)], jobs)
    means = np.reshape(errors, (len(laws), seeds, 2)).mean(axis=1)
    rows = ([f"`{law}`", f"{found:.0%}", f"{best:.0%}"] for law, (found, best) in zip(laws, means))
    return table(["Rate", f"Largest error after {seconds:g} s", "Knowing the form"], *rows)


def _cross_validated(name: str, seconds: float, seed: int) -> list[float]:
    """The log loss and the number of constants of faiGP, and then those of a logistic regression."""
    X, y = _TABLES[name](return_X_y=True)
    folds = StratifiedKFold(5, shuffle=True, random_state=seed)
    models = FaiGPClassifier(max_time=seconds, random_state=seed), make_pipeline(StandardScaler(), LogisticRegression())
    ours, theirs = (
        cross_validate(each, X, y, cv=folds, scoring="neg_log_loss", return_estimator=True) for each in models
    )
    constants = np.mean([sum(map(len, np.ravel(each.constants_))) for each in ours["estimator"]])
    peer = theirs["estimator"][0][-1]
    return [-ours["test_score"].mean(), constants, -theirs["test_score"].mean(), peer.coef_.size + peer.intercept_.size]


def class_tables(seconds: float = 6, seeds: int = 1, only: str = "", jobs: int = 1) -> str:
    """Cross-validated log loss on scikit-learn's breast cancer and wine tables, beside a logistic regression."""
    names = matching(_TABLES, only)
    scores = run_all(_cross_validated, [(name, seconds, seed) for name in names for seed in range(seeds)], jobs)
    rows = (
        [name, f"{ours:.3f}", f"{constants:.0f}", f"{theirs:.3f}", f"{weights:.0f}"]
        for name, (ours, constants, theirs, weights) in zip(names, np.reshape(scores, (-1, seeds, 4)).mean(axis=1))
    )
    return table(["Log loss", f"faiGP, {seconds:g} s a fold", "Constants", "Logistic regression", "Constants"], *rows)
