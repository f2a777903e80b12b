"""Evidence, standard errors and intervals agree with the textbook's, and a failed fit says so."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr
from target_support import BARE

from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, fit_formula, load
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.problems import make_task
from faigp_deap.task.diagnostics import missed_baseline, smallest_rows

X = np.linspace(1, 5, 200)
NOISE = np.random.default_rng(0).normal(0, 1, 200)
ONE_ISLAND = {"preset": DefaultPreset(islands=1, population_size=40), "generations": 1, "random_state": 0}


@pytest.mark.parametrize("loss", [None, "mse"])
@pytest.mark.parametrize("scale", [lambda y: y, np.log], ids=["ratings", "their logarithms"])
def test_repeated_ratings_keep_their_evidence(loss, scale):
    x, y = np.array([1, 1, 2, 2, 3, 3.0]), scale(np.array([1, 3, 2, 4, 3, 5.0]))
    line = np.polyval(np.polyfit(x, y, 1), x)
    repeats = FaiGPRegressor(loss=loss, **BARE).fit({"x": np.repeat(x, 50)}, np.repeat(y, 50))
    weighted = FaiGPRegressor(loss=loss, **BARE).fit({"x": x}, y, sample_weight=[50] * 6)
    assert repeats.predict({"x": x}) == pytest.approx(line, rel=0.1)
    assert weighted.predict({"x": x}) == pytest.approx(repeats.predict({"x": x}))


def test_copies_of_precise_readings_are_no_further_evidence():
    y = 5 + 0.2 * X[::25] + NOISE[:8]
    assert str(FaiGPRegressor(**BARE).fit({"x": X[::25]}, y, [400] * 8).formula_) == f"{y.mean():.6g}"


@pytest.mark.parametrize("rows", ["plain", "weighted", "repeated"])
def test_a_lines_intervals_are_those_of_least_squares(rows):
    x, y, weights = X[::10], 1.37 + 2.21 * X[::10] + NOISE[:20] / 5, np.ones(20)
    if rows == "weighted":
        weights = np.linspace(0.5, 3, 20)
    elif rows == "repeated":
        x, y, weights = np.repeat(np.round(x), 3), np.repeat(np.round(y), 3), np.ones(60)
    values, covariance = np.polyfit(x, y, 1, w=np.sqrt(weights), cov=True)
    reach = stats.t.ppf(0.975, len(x) - 2) * np.sqrt(np.diag(covariance))
    # On so few rows a parabola can tie with the line, so the search is held to the line's size.
    search = FaiGPRegressor(loss="mse", **BARE | {"preset": replace(BARE["preset"], max_size=3)})
    for model in (fit_formula("a*x + b", x, y, weights), search.fit({"x": x}, y, weights)):
        ends = np.array([each[2:] for each in model.constants_.values()])
        assert ends == pytest.approx(np.transpose([values - reach, values + reach]), rel=1e-5)


@pytest.mark.parametrize("exposure", [0.1, 0.25, 1, 1.4, 1e6])
def test_poisson_errors_take_the_weights_as_exposures(exposure):
    x, counts = np.arange(4.0), np.array([20, 33, 54, 90])
    model = fit_formula("exp(a + b*x)", x, counts / exposure, [exposure] * 4, loss="poisson")
    design = np.column_stack([np.ones(4), x])
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * exposure * model.predict({"x": x}) @ design)))
    b = model.constants_["b"]
    assert (b.value, b.error, b.high - b.value) == pytest.approx((0.5019, errors[1], 1.96 * errors[1]), rel=1e-3)
    assert model.noise_ == "poisson" and not any("fractions" in note for note in model.notes_)


def test_a_constant_that_varies_has_the_freedom_of_its_groups():
    x, slopes = np.tile(np.linspace(1, 2, 10), 3), np.array([4.1, 5.2, 6.6])
    table = {"g": np.repeat(list("ABC"), 10), "x": x}
    model = fit_formula("a*x", table, np.repeat(slopes, 10) * x + NOISE[:30] / 1000, group="g")
    assert model.constants_["a"][2:] == pytest.approx(stats.ttest_1samp(slopes, 0).confidence_interval(), rel=0.01)
    with pytest.warns(UserWarning):
        low, high = model.predict_interval({"g": ["new"], "x": [1]})
    assert (high - low) / 2 == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(slopes) * 2, rel=0.01)


def test_a_dispersion_from_few_counts_widens_the_intervals():
    x = np.arange(12.0)
    mean = 80 * np.exp(-0.2 * x)
    model = fit_formula("a*exp(-b*x)", x, np.random.default_rng(0).negative_binomial(5, 5 / (5 + mean)), loss="poisson")
    b = model.constants_["b"]
    assert model.noise_ == "negative binomial" and (b.high - b.value) / b.error == pytest.approx(stats.t.ppf(0.975, 10))
    a = model.constants_["a"]
    assert a.high / a.value == pytest.approx(a.value / a.low)


@pytest.mark.parametrize("seed", range(4))
def test_a_falling_quantile_keeps_its_sign(seed):
    pinball = Loss("pinball", lambda y, p, w: np.mean(w * np.maximum(0.1 * (y - p), 0.9 * (p - y))))
    y = 10 - 0.5 * X + np.random.default_rng(seed).normal(0, 0.5, 200)
    assert fit_formula("a + b*x", X, y, loss=pinball).constants_["b"].value == pytest.approx(-0.5, abs=0.2)


def test_a_loss_that_falls_below_a_perfect_fit_is_refused_by_the_search_and_minimised_for_a_given_formula():
    tobit = Loss("tobit", lambda y, p, w: np.mean(w * np.where(y >= 6, -log_ndtr(p - 6), 0.5 * (y - p) ** 2 + 0.919)))
    y = np.minimum(1 + 2 * X + NOISE, 6)
    with pytest.raises(ValueError, match="'tobit' is lower for some formula .* Likelihood"):
        FaiGPRegressor(loss=tobit, **BARE).fit({"x": X}, y)
    assert fit_formula("a + b*x", X, y, loss=tobit).constants_["b"].value == pytest.approx(2.05, abs=0.01)


def test_a_loss_that_ignores_its_weights_has_the_same_errors():
    heedless = Loss("l1", lambda y, p, w: np.mean(np.abs(y - p)))
    ours, built_in = (
        fit_formula("a + b*x", X, 1 + 2 * X + NOISE, loss=each).constants_["b"] for each in (heedless, "mae")
    )
    assert ours == pytest.approx(built_in, rel=1e-3) and 0.04 < ours.error < 0.1


def test_the_largest_error_as_the_loss_has_errors_above_zero():
    minimax = Loss("minimax", lambda y, p, w: np.max(np.abs(y - p)))
    assert fit_formula("a + b*x", X, 1 + 2 * X + NOISE, loss=minimax).constants_["b"].error > 0.02


@pytest.mark.parametrize("seed", range(2))
def test_a_dilution_series_keeps_its_blank(seed):
    conc = np.append(0, 8000 / 2.0 ** np.arange(14))
    y = (35 + 6e5 * conc / (conc + 4e4)) * np.exp(np.random.default_rng(seed).normal(0, 0.12, 15))
    assert FaiGPRegressor(**ONE_ISLAND).fit({"conc": conc}, y).predict({"conc": [0]}) == pytest.approx([35], rel=0.3)


def test_a_tail_a_little_above_a_decay_is_not_taken_for_a_baseline():
    x = np.arange(12.0)
    y = 200 * np.exp(-0.6 * x)
    task = make_task(x[:, None], y, np.ones(12), ["x"], DefaultPreset(), make_registry(()), 0)
    low_throughout, without_offset = 0.7 * task.y, task.y - 0.25
    counts = missed_baseline(task, smallest_rows(task), np.array([low_throughout, without_offset]))
    assert counts.tolist() == [0, 4]


def test_zeros_with_a_stray_reading_and_then_a_plateau_give_a_step():
    x = np.linspace(0, 10, 40)
    y = np.where(x > 5, 10 + NOISE[:40], 0) + 3 * (np.arange(40) == 7)
    model = FaiGPRegressor(**ONE_ISLAND).fit({"x": x}, y)
    assert model.predict({"x": [1, 4.5, 5.5, 9]}) == pytest.approx([0, 0, 10, 10], abs=0.6)
    assert not any("constant" in note for note in model.notes_)


def test_a_huge_target_is_fitted_or_refused():
    y = 1 + 2 * X + NOISE / 100
    assert FaiGPRegressor(**BARE).fit({"x": X}, 1e68 * y).predict({"x": [2]}) == pytest.approx([5e68], rel=0.01)
    assert fit_formula("a*x + b", X, 1e100 * y).constants_["a"].value == pytest.approx(2e100, rel=0.01)
    with pytest.raises(ValueError, match="beyond ±1e.70: change its unit"):
        FaiGPRegressor().fit({"x": X}, 1e100 * y)


@pytest.mark.parametrize(
    ("formula", "y", "words"),
    [
        ("a/(x - b)", 1 / (X - 2.015) + NOISE, "pole inside the data, near x = 2.015"),
        ("a*x", 10 - X, "R² is negative"),
        ("a*x + b", X**2 + NOISE / 10, "probably misses part of the law"),
    ],
)
def test_a_failed_fit_says_so_first_and_what_to_try(formula, y, words, tmp_path):
    fit_formula(formula, X, y).save(tmp_path / "model.json")
    first = load(tmp_path / "model.json").notes_[0]
    assert words in first and "Try" in first


@pytest.mark.parametrize(
    ("formula", "law"), [("a*sin(x - b)/(x - b)", np.sinc((X - 3.01) / np.pi)), ("a*x + b", X + 9)]
)
def test_a_sound_fit_has_no_such_note(formula, law):
    assert fit_formula(formula, X, law + NOISE / 100).notes_ == []


def test_strongly_correlated_residuals_are_called_misfit():
    y = 2 * X + 1 + sum(np.exp(-(((X - centre) / 0.15) ** 2)) for centre in (2, 3.1, 4.3)) + NOISE / 50
    notes = FaiGPRegressor(**BARE).fit({"x": X}, y).notes_
    assert "probably misses part of the law" in notes[0] and not any("The noise is" in note for note in notes)
