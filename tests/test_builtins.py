"""The built-in losses, regularizers and statistics, against values worked out from their definitions."""

from math import log2, sqrt

import numpy as np
import pytest
from scipy import stats

from faigp_deap import Loss, Program, Regularizer
from faigp_deap.api.plugins import make_registry
from faigp_deap.extension.components import Generation

Y, PREDICTION = np.array([1.0, 2.0, 4.0, -5.0]), np.array([2.0, 2.0, 1.0, -3.0])  # residuals -1, 0, 3, -2
LOSSES = ["chi2", "mae", "mse", "rmse", "pearson", "spearman"]


def loss(name, y=Y, prediction=PREDICTION, weights=None):
    return make_registry().resolve(Loss, name).function(y, prediction, np.ones(len(y)) if weights is None else weights)


def generation(*texts):
    return Generation([Program.parse(text, "xy") for text in texts], np.ones((3, 2)))


def penalties(name, *texts):
    return list(make_registry().resolve(Regularizer, name).function(generation(*texts)))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mse", 14 / 4),
        ("rmse", sqrt(14 / 4)),
        ("mae", 6 / 4),
        ("chi2", 14 / 4 / (0.15 * 5) ** 2),
        ("pearson", 1 - 24 / sqrt(45 * 17)),
        ("spearman", 1 - 1.5 / sqrt(5 * 4.5)),  # ranks 2 3 4 1 against 3.5 3.5 2 1
    ],
)
def test_losses_by_hand(name, value):
    assert loss(name) == pytest.approx(value)
    assert loss(name, prediction=Y) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("name", LOSSES)
def test_a_weight_is_a_repeated_row(name):
    counts = np.array([3, 1, 2, 2])
    assert loss(name, weights=counts / 2) == pytest.approx(loss(name, Y.repeat(counts), PREDICTION.repeat(counts)))


@pytest.mark.parametrize(("name", "reference"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)])
def test_correlations_ignore_the_sign_and_count_undefined_as_none(name, reference):
    y, noise = np.random.default_rng(0).normal(size=(2, 50)).round(1)
    assert loss(name, y, noise - y) == pytest.approx(1 - abs(reference(y, noise - y)[0]))
    assert loss(name, y, np.ones(50)) == 1


def test_length_penalties():
    texts = ("sin(x)", "sin(x + y)^2", "sin(cos(x)^3)^-2")
    assert penalties("length", *texts) == pytest.approx([0.004, 0.005, 0.007])
    # 1 + (1 + 1)·1, 1 + (1 + 2)·2, and 1 + (1 + 7)·2 with 7 = 1 + (1 + 1)·3
    assert penalties("exponent_length", *texts) == pytest.approx([0.003, 0.007, 0.017])


def test_the_length_limit_starts_beyond_50():
    within, beyond = penalties("length_limit", "sin(cos(x)^2 + y)^7", "sin(x)^25")  # 1 + 7·7 and 1 + 2·25
    assert within == 0
    assert beyond > 1e50


def test_specificity_and_divergence():
    # p_ij for (sin, cos) is (1, 0), (1/2, 1/2) and (1, 0), so p_i is (5/6, 1/6).
    texts = ("sin(x)", "sin(cos(y))", "sin(y)")
    sin, cos = (2 * 1.2 * log2(1.2) + 0.6 * log2(0.6)) / 3, 3 * log2(3) / 3
    divergence = [log2(1.2), -(log2(5 / 6) + log2(1 / 6)) / 2 - 1, log2(1.2)]
    assert generation(*texts).operator_specificity == pytest.approx({"sin": sin, "cos": cos})
    assert generation(*texts).specificity == pytest.approx([sin, (sin + cos) / 2, sin])
    assert generation(*texts).divergence == pytest.approx(divergence)
    assert penalties("shannon", *texts) == pytest.approx([-0.001 * each for each in divergence])


def test_overlap():
    # sin{x, y} shares 2 with itself and 1 with each other sine; the cosine meets only itself.
    assert penalties("overlap", "sin(x + y)", "sin(x)", "sin(y)", "cos(x)") == pytest.approx(
        [0.004, 0.002, 0.002, 0.001]
    )
