"""What the neural prior buys the default search, and how well it labels tables."""

from __future__ import annotations

import timeit
from collections.abc import Sequence

import numpy as np

from faigp_deap import DefaultPreset
from faigp_deap.api.plugins import make_registry
from faigp_deap.builtin.priors import bayes
from faigp_deap.grammar.operators import Operator
from faigp_deap.prior.labels import EXPONENTS, FORMS, INNER, USED
from faigp_deap.prior.training.recipe import Recipe, examine
from faigp_deap.prior.weights import SHIPPED, load_weights

from .pages import count, table
from .paired import mean_difference
from .recovery import everyday
from .recovery.trials import Outcome, fresh_problems, having, noise_label
from .recovery.variants import compare, times_to_the_law, typical_time

_PRIORS = "bayes", "uniform"
_TEST_TABLES = 2000


def _comparison(heading: str, outcomes: Sequence[Outcome], laws: int) -> list[list[str]]:
    """Two rows of the table, for the laws found and for the time. The outcomes come in the order of their laws."""
    runs = [having(outcomes, method=prior) for prior in _PRIORS]
    found = [np.reshape([each.is_solved for each in own], (laws, -1)) for own in runs]
    log_times = [np.log(times_to_the_law(own)).reshape(laws, -1) for own in runs]
    more_found = mean_difference(*found).as_difference(scale=found[0].size)
    times = [f"{typical_time(own):.2f} s" for own in runs]
    return [
        [f"Laws found, {heading}", *(count(each.ravel()) for each in found), more_found],
        [f"Typical time, {heading}", *times, mean_difference(*log_times).as_ratio()],
    ]


def by_the_clock(seconds: float = 1.5, seeds: int = 1, laws: int = 100, draw: int = 3, jobs: int = 1) -> str:
    """Fresh laws recovered under the neural prior and under the uniform one, and how soon."""
    presets = {prior: DefaultPreset(prior=prior) for prior in _PRIORS}
    outcomes = compare(presets, fresh_problems(draw, laws), everyday.NOISES, seconds, seeds, jobs)
    rows = []
    for noise in everyday.NOISES:
        rows += _comparison(noise_label(noise), having(outcomes, noise=noise), laws)
    rows += _comparison("both", outcomes, laws)
    return table([f"In {seconds:g} s", "`bayes`", "`uniform`", "Difference, with its 95% interval"], *rows)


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
