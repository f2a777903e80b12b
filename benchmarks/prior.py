"""What the neural prior buys the default search, and how well it labels tables."""

from __future__ import annotations

import timeit

import numpy as np

from faigp_deap import DefaultPreset
from faigp_deap.api.plugins import make_registry
from faigp_deap.builtin.priors import bayes
from faigp_deap.grammar.operators import Operator
from faigp_deap.prior.labels import EXPONENTS, FORMS, INNER, USED
from faigp_deap.prior.training.recipe import Recipe, examine
from faigp_deap.prior.weights import SHIPPED, load_weights

from .pages import count, table
from .recovery.trials import NOISE, having, noise_label
from .recovery.variants import compare, typical_time

_PRIORS = "bayes", "uniform"
_TEST_TABLES = 2000


def by_the_clock(seconds: float = 1.5, seeds: int = 1, every: int = 4, only: str = "", jobs: int = 1) -> str:
    """Laws recovered under the neural prior and under the uniform one, and how soon."""
    presets = {prior: DefaultPreset(prior=prior) for prior in _PRIORS}
    outcomes = compare(presets, (0, NOISE), seconds, seeds, every, only, jobs)
    rows = []
    for noise in (0, NOISE):
        for prior in _PRIORS:
            own = having(outcomes, method=prior, noise=noise)
            rows.append(
                [f"`{prior}`, {noise_label(noise)}", count(e.is_solved for e in own), typical_time(own, seconds)]
            )
    return table(["Prior", f"Recovered in {seconds:g} s", "Typical time"], *rows)


def _milliseconds() -> float:
    X = np.random.default_rng(0).uniform(1, 5, (1000, 5))
    y = X[:, 0] * X[:, 1] * np.sin(X[:, 2]) / (X[:, 3] + X[:, 4])
    return 1000 * float(np.median(timeit.repeat(lambda: bayes(X, y, DefaultPreset.operators), number=1, repeat=20)))


def accuracy() -> str:
    """How well the shipped weights label fresh simulated tables, and what a table costs."""
    weights = load_weights(SHIPPED)
    settings = dict(weights.training)
    names = settings.pop("operators")
    operators = make_registry(()).resolve_all(Operator, names)
    scores = examine(weights, operators, Recipe(**settings), _TEST_TABLES, lambda *progress: None)
    kinds = {
        "Operators": names,
        "Exponents": EXPONENTS,
        "Forms": FORMS,
        "The column is used": [USED],
        "It is inside a bracket": [INNER],
    }
    rows = []
    for kind, labels in kinds.items():
        aucs, errors = np.transpose([(each.auc, each.calibration_error) for each in scores if each.label in labels])
        rows.append([kind, len(aucs), f"{aucs.mean():.2f}", f"{aucs.min():.2f}", f"{errors.mean():.3f}"])
    heading = f"On {_TEST_TABLES:,} tables", "Labels", "Mean AUC", "Lowest AUC", "Mean calibration error"
    return f"{table(heading, *rows)}\n\nA table of 1,000 rows by 5 columns takes it {_milliseconds():.0f} ms."
