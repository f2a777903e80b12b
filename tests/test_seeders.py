"""Each built-in seeder, by itself: it proposes a law of its kind, so that only constants are left to fit."""

from dataclasses import replace

import numpy as np
import pytest
from engine_support import UNIFORM, task_for
from proposal_support import assert_canonical, context_of, fitted, parse, task_of

from faigp_deap import DefaultPreset, Motif
from faigp_deap.builtin.seeders import SEEDERS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the search, too, lets a seed overflow
FUNCTIONS = {seeder.name: seeder.function for seeder in SEEDERS}
CALLS = 30  # many seeders draw a kind of law for each call
PLAIN = ("straight_lines", "power_law", "polynomials", "plain_sum")
LAWS = {
    "straight_lines": "2*x - 3*y + z + 5",
    "power_law": "3*x^2*y^0.5/z^3",
    "polynomials": "x^5 - 3*x^4 + x^3 + 2*x^2 - x + 7",
    "ratios_in_one_variable": "(2 + 3*x - x^2)/(1 + 0.4*x + 2*x^2)",
    "decomposed_law": "(2 + 3*x^0.37)*(1 + 0.2*log(y))*(1 - 0.6*exp(-1.4*z))",
    "joined_powers": "2*x*y*exp(-1.3/z)/(1 + 0.6*x + 1.4*y)^2",
    "stepwise": "3*x*exp(-2.4/z)/(1 + 0.7*x*y)",
    "single_index": "x*sin(2.3*y/z)",
    "product_of_factors": "x^2*exp(-0.7*y)/(1 + z)",
    "plain_sum": "2*x*y - 3*sin(z) + 0.5/y^2",
    "transformed_sum": "(2*x^2 + 3*y*z)^-0.5",
    "sparse_ratio": "3*x/(1 + 0.7*y*z)",
    "pair_product": "4 + 3*sin(x)*cos(y)",
    "inverted_sum": "atan(0.7*x - 1.2*y + 0.4*x*z)",
    "algebraic_law": "(x*y + 2*z)/(x + 3*y*z)",
    "family_sum": "5*exp(-3.1*x) + 2*exp(-0.6*x)",
    "varying_coefficients": "y*sin(x) + z^2*log(x)/y",
    "variable_powers": "3*x^(y*z)",
    "law_with_a_function": "x/(y + 2*x*cos(z))",
    "stock_curves": "3/(x*log(1 + 0.2/x))",
    "fast_waves": "2 + 3*cos(61*x + 1)*cos(37*y + 2)",
    "reworked_part": "z + y*sin(z)*(1 + 0.7*x)^0.5",
}
# What a search would have by then: the law's outline, with an imitation in the place of one part.
KNOWN = {
    "stepwise": "0.9*x*z^1.9*exp(-0.5*z - 0.5/z)/(1 + 0.7*x*y)",
    "reworked_part": "z + y*sin(z)*(1 + 0.3*x - 0.03*x^2 + 0.003*x^3 + 0.001*sin(x) + 0.001/x)",
}


def context_for(name, task, preset=UNIFORM):
    known = [fitted([parse(KNOWN[name])], task)[0][0]] if name in KNOWN and task.X.shape[1] == 3 else []
    return context_of(task, preset=preset, known=known)


def task_for_the_case(name, law):
    return task_of(law, rows=400 if name == "fast_waves" else 120)


def proposes_the_law(name, law, preset=UNIFORM, calls=CALLS):
    """Whether some seed, no more than a little longer than the law, fits it exactly."""
    task = task_for_the_case(name, law)
    context = context_for(name, task, preset)
    for _ in range(calls):
        seeds = list(filter(context.space.limits.allows, FUNCTIONS[name](context)))
        for seed in seeds:
            assert_canonical(seed)
        short = [seed for seed in seeds if seed.size <= parse(law).size + 5]
        if short and any(error < 1e-14 for _, error in fitted(short, task)):
            return True
    return False


def test_every_seeder_has_a_case():
    assert set(DefaultPreset.seeders) <= set(LAWS)


@pytest.mark.parametrize("name", LAWS)
def test_a_seeder_proposes_a_law_of_its_kind(name):
    assert proposes_the_law(name, LAWS[name])


@pytest.mark.parametrize("name", [name for name in LAWS if name not in PLAIN])
def test_a_seeders_law_is_beyond_the_plain_seeders(name):
    """Otherwise its case would not show that the seeder adds anything."""
    assert not any(proposes_the_law(plain, LAWS[name], calls=1) for plain in PLAIN)


def test_a_variable_that_dominates_is_not_taken_for_a_mere_factor():
    assert proposes_the_law("algebraic_law", "(900*x^2*y + 100*x + 1)/(9*x*y + 1)")


def test_a_function_of_a_product_may_be_one_more_variable():
    assert proposes_the_law("law_with_a_function", "1/(z*cos(x*y)^2 + 2*cos(x*y) + 3)")


def test_a_term_that_dominates_is_not_taken_for_a_single_index():
    law = "30*x + sin(y*z)"
    assert list(FUNCTIONS["single_index"](context_of(task_of(law))))
    assert not list(FUNCTIONS["single_index"](context_of(task_of(law), known=[parse(law)])))


def test_noise_shows_no_fast_wave():
    X, noise = np.split(np.random.default_rng(0).normal(size=(400, 4)), [3], axis=1)
    assert not list(FUNCTIONS["fast_waves"](context_of(task_for(X, noise[:, 0]))))


def test_a_sum_may_hold_a_function_of_a_function():
    assert proposes_the_law("plain_sum", "3*cos(log(1 + x)) - 2*x^2")


def test_a_sum_of_motifs_needs_those_motifs():
    law, mine = "2*x^2 + 3*sin(y + cos(y))", Motif("wobble", "sin(u + cos(u))")
    assert not proposes_the_law("plain_sum", law)
    assert proposes_the_law("plain_sum", law, replace(UNIFORM, motifs=[mine]))


def awkward_tables():
    X = np.random.default_rng(0).uniform(-2, 2, (90, 3))
    yield X, X[:, 0] * X[:, 1] - X[:, 2]
    yield np.round(X), np.round(X[:, 0]) * np.round(X[:, 1])
    yield X[:4, :1], X[:4, 1]
    yield np.abs(X) * [1e30, 1e-30, 1], np.exp(9 * X[:, 0])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_seeds_are_canonical_also_with_signs_zeros_few_rows_and_wide_scales(name):
    seeds = []
    for task in [*(task_for(X, y) for X, y in awkward_tables()), task_for_the_case(name, LAWS.get(name, "x/(1 + x)"))]:
        context = context_for(name, task)
        seeds += [seed for _ in range(2) for seed in FUNCTIONS[name](context) if context.space.limits.allows(seed)]
    assert seeds
    for seed in seeds:
        assert_canonical(seed)
