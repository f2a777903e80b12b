"""The plain models as default hypotheses, and the families of peaks and harmonics. All data is simulated."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from engine_support import task_for

from faigp_deap import DefaultPreset, FaiGPRegressor, Program, load
from faigp_deap.builtin.known_models import KNOWN_MODELS
from faigp_deap.model_selection.behaviour import rows_set_by_rounding
from faigp_deap.model_selection.candidates import assess
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.model_selection.families import Member, curve_of_member
from faigp_deap.model_selection.family_fits import family_candidates
from faigp_deap.model_selection.plain_forms import plain_name
from faigp_deap.model_selection.plain_models import plain_candidates
from faigp_deap.numeric.curves.peaks import MOST_PEAKS
from faigp_deap.task.base import CONSTANT_NOISE

NAMES = ["a", "b", "c"]
TABLE = np.random.default_rng(0).uniform(1, 5, (80, 3))
NOISE = np.random.default_rng(1).standard_normal(300)


def criterion_for(X, y):
    task = task_for(X, y)
    return Criterion(replace(task, space=replace(task.space, known_models=tuple(KNOWN_MODELS))))


def noisy(text, share):
    values = Program.parse(text, NAMES).evaluate(TABLE)
    return values + share * values.std() * NOISE[: len(values)]


def fit(X, y):
    return FaiGPRegressor(DefaultPreset(islands=1), population_size=60, generations=2, random_state=0).fit(X, y)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("2*a + 1", "line"),
        ("2*a - b", "plane"),
        ("a + 3*a*b + b^2 + 1", "quadratic"),
        ("log(a) - 2*log(b) + 1", "logarithmic_plane"),
        ("2*a^1.3*exp(0.2*c)/b", "product_of_powers"),
        ("2*exp(a - 0.1*b)", "log_linear"),
        ("3", ""),
        ("a*b*c + 1", ""),
        ("a*exp(-a)", ""),
        ("exp(a - 2/b)", ""),
        ("(a + b)^2", ""),
        ("1/(1 + 2*exp(a - b))", ""),  # the target is no share
    ],
)
def test_a_plain_model_is_known_by_its_form(text, name):
    assert plain_name(Program.parse(text, NAMES), task_for(TABLE, TABLE[:, 0])) == name


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("4 + 2*a - c", "plane"),
        ("9 + a^2 - 6*a + c", "quadratic"),
        ("2*a^1.7/c^0.8", "product_of_powers"),
        ("2*exp(0.6*a - 0.5*c)", "log_linear"),
        ("5 + 3*log(a) - 2*log(c)", "logarithmic_plane"),
        ("0.9/(1 + exp(2*a - 1.5*c - 1))", "logistic_plane"),
    ],
)
@np.errstate(all="ignore")
def test_each_plain_model_is_fitted_in_the_columns_that_matter(text, name):
    y = noisy(text, 0.05)
    criterion = criterion_for(TABLE, np.abs(y))
    best = plain_candidates(criterion, CONSTANT_NOISE)[0].program
    assert (plain_name(best, criterion.task), best.variables()) == (name, {0, 2})


@pytest.mark.parametrize(("share", "stranger_wins"), [(0.25, False), (0.003, True)])
@np.errstate(all="ignore")
def test_a_stranger_has_to_beat_the_plain_models_by_clear_evidence(share, stranger_wins):
    text = "40*exp(-0.05*b - 2/(a + 4))"
    criterion = criterion_for(TABLE, noisy(text, share))
    (stranger,) = assess(criterion, [Program.parse(text, NAMES)], CONSTANT_NOISE)
    assert (stranger.score < plain_candidates(criterion, CONSTANT_NOISE)[0].score) == stranger_wins


@pytest.mark.parametrize(("law", "free"), [("2.7*a^3.5", "a^3.4"), ("2.7*a^1.3/b", "a^1.3/b^1.1")])
@np.errstate(all="ignore")
def test_on_a_rough_table_an_odd_exponent_saves_nothing_over_a_fitted_one(law, free):
    criterion = criterion_for(TABLE, noisy(law, 0.2))
    odd, fitted = assess(criterion, [Program.parse(each, NAMES) for each in (law, free)], CONSTANT_NOISE)
    assert fitted.score < odd.score


@np.errstate(all="ignore")
def test_a_predictor_is_spared_only_the_penalty_for_shared_errors_that_it_was_charged():
    criterion = criterion_for(TABLE, noisy("a*sin(b) + c", 0.5))
    plane, stranger = assess(
        criterion, [Program.parse(text, NAMES) for text in ("a + c", "a*sin(b) + c")], CONSTANT_NOISE
    )
    assert plane.penalty_for_shared_errors == 0 < stranger.penalty_for_shared_errors
    charged = stranger.penalty_for_shared_errors
    spared = criterion.score_for_prediction(stranger.score, stranger.error, charged)
    assert spared == pytest.approx(criterion.score_for_prediction(stranger.score - charged, stranger.error, 0))


def test_rows_that_only_rounding_errors_reach_are_counted():
    n = np.arange(1.0, 18)[:, None]
    program = Program.parse("120*n^2 - 415*n + 333 + 9.3e-15/(n^2*sin(2*pi/n))", ["n"])
    task = task_for(n, program.evaluate(n))
    assert rows_set_by_rounding(program, task) == 2
    assert rows_set_by_rounding(Program.parse("1/(n - 3.001)", ["n"]), task) == 0


def test_parallel_lines_are_called_a_plane(tmp_path):
    frame = pd.DataFrame({"heat": 5 * TABLE[:, 0], "kind": np.where(TABLE[:, 1] > 3, "tree", "field")})
    model = fit(frame, 3.6 * frame.heat - 10 * (frame.kind == "tree") + 7 + 2 * NOISE[:80])
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").known_model_ == "plane" and "(the plain model plane)" in model.summary()


def test_a_plain_model_that_is_far_behind_is_a_rival_but_not_a_close_one():
    preset = DefaultPreset(guesses=["a/(1 + b^2)"], islands=1)
    model = FaiGPRegressor(preset, population_size=60, generations=1, random_state=0)
    model.fit(pd.DataFrame(TABLE, columns=NAMES), noisy("a/(1 + b^2)", 0.002))
    (rival,) = model.rivals_
    assert model.known_model_ is None and rival.known_model == "product_of_powers"
    assert "for comparison" in model.summary() and "close rival" not in model.summary()


X = np.linspace(400, 900, 200)
PEAKS = [(520, 30, 12), (700, 100, 8), (735, 40, 10)]


def family_fit(x, y):
    with np.errstate(all="ignore"):
        found = family_candidates(criterion_for(x[:, None], y), CONSTANT_NOISE, 0, [])
    return min(found, key=lambda each: each.score).known.name if found else None


def test_a_spectrum_gets_a_table_of_its_peaks(tmp_path):
    y = 20 + 0.02 * X + sum(height / (1 + ((X - centre) / hwhm) ** 2) for centre, height, hwhm in PEAKS)
    model = fit({"x": X}, y + NOISE[:200])
    assert model.known_model_ == "3_lorentzians_on_a_slope" and "width (FWHM)" in model.summary()
    for peak, (centre, height, hwhm) in zip(model.peaks_, PEAKS, strict=True):
        for found, true in zip(peak, (centre, 2 * hwhm, height, math.pi * height * hwhm)):
            assert abs(found.value - true) < 4 * found.error < 0.2 * true
    model.save(tmp_path / "model.json")
    assert np.allclose(load(tmp_path / "model.json").peaks_, model.peaks_)


def test_the_most_peaks_on_the_longest_baseline_are_within_the_limits_of_a_formula():
    space = task_for(TABLE, TABLE[:, 0]).space
    assert space.limits.allows(curve_of_member(Member("lorentzian", MOST_PEAKS, "a_parabola"), space.operators).generic)


def test_dips_are_peaks_that_point_down():
    y = 200 - sum(height * np.exp(-((X - centre) ** 2) / (2 * sigma**2)) for centre, height, sigma in PEAKS)
    assert family_fit(X, y + NOISE[:200]) == "3_gaussians_on_a_level"


@pytest.mark.parametrize("y", [0 * X, 30 * np.log(X)], ids=["noise", "a rise"])
def test_no_peak_or_season_is_seen_where_there_is_none(y):
    assert family_fit(X, y + NOISE[:200]) is None


def test_a_season_has_its_harmonics_and_its_period_in_the_columns_unit():
    days = np.arange(0, 1500, 10.0)
    angle = 2 * np.pi * days / 365.25
    y = 10 + 0.004 * days + 3 * np.cos(angle + 1) + 1.2 * np.cos(2 * angle - 0.5) + 0.3 * NOISE[:150]
    model = fit(pd.DataFrame({"date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")}), y)
    assert model.known_model_ == "2_harmonics_on_a_slope"
    assert model.constants_["period"].value == pytest.approx(365.25, abs=1.5)
    (line,) = (each for each in model.summary().splitlines() if each.startswith("with a period of 36"))
    assert "±" in line and line.endswith("days in date")


@pytest.mark.parametrize("member", [Member("gaussian", 1, "a_level"), Member("harmonic", 12, "a_growth")])
def test_a_member_of_a_family_is_found_again_by_its_name(member):
    assert Member.named(member.name) == member and Member.named("gaussian_on_a_slope") is None
