"""Taking a law apart: the search in one variable, the structure that the surrogate finds, and the whole phase."""

from dataclasses import replace

import numpy as np
import pytest
from engine_support import UNIFORM, task_for
from proposal_support import NAMES, context_of, fitted, parse, task_of
from scipy.special import gamma, j0

from faigp_deap import DefaultPreset, FaiGPRegressor
from faigp_deap.api.describing.approximation import remarks_on_an_approximation
from faigp_deap.evolution.budget import Budget
from faigp_deap.evolution.decomposition.curves import best_curves
from faigp_deap.evolution.decomposition.outline import described, outline_of
from faigp_deap.evolution.decomposition.structure import structures
from faigp_deap.evolution.seeding.decomposed import decomposed_law, joined_powers, stepwise
from faigp_deap.model_selection.candidates import assess
from faigp_deap.model_selection.choice import Answer, by_score_or_prediction, choose
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.model_selection.imitations import is_an_imitation
from faigp_deap.task.base import CONSTANT_NOISE

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the search, too, lets a candidate overflow
THREE_CURVES = "(2 + 3*x^0.37)*(1 + 0.2*log(y))*exp(-0.4*z)"


def curves_for(x, y, preset=UNIFORM, budget=None):
    return best_curves(x, y, np.ones(len(x)), task_for(x[:, None], y, preset).space, budget or Budget())


def noisy_task(law, seed, correlation=0.0):
    """The law with noise of 0.3% of its size, on 300 rows whose columns share some of their randomness."""
    random = np.random.default_rng(seed)
    X = 0.5 + 2.5 * ((1 - correlation) * random.random((300, 3)) + correlation * random.random((300, 1)))
    y = parse(law).evaluate(X)
    return task_for(X, y + random.normal(0, 0.003 * np.sqrt(np.mean(y**2)), len(y)))


def outlines_of(task):
    """The two best distinct outlines, which are those that the seeder fills."""
    texts = []
    for compounds, surrogate in structures(task.view, task.space):
        arguments = ["".join(NAMES[column] for column in sorted(each.columns)) for each in compounds]
        if outline := outline_of(surrogate):
            texts.append(described(outline, arguments))
    return list(dict.fromkeys(texts))[:2]


@pytest.mark.parametrize("unit", [1e-3, 400])
@pytest.mark.parametrize(
    "curve",
    [
        "2 + 3*x^0.37",
        "1 + 2*(1 - x/3.4)^0.76",
        "1 + 2*(1 - x/4.6)^0.76",
        "1 - (x - 0.45)^0.52",
        "4 - 3*exp(-1.7*x^0.63)",
        "5 + 0.8*x - 3*exp(-4*x)",
        "1 + exp(-2.2/x)",
        "1 + 1/(1 + (x/1.3)^2.6)",
        "0.3 + exp(-((x - 1.9)/0.6)^2)",
        "2 + x*sin(4.3*x + 1)",
    ],
)
def test_a_short_curve_is_found_exactly_in_any_unit(curve, unit):
    x = np.random.default_rng(0).uniform(0.5, 3, 150)
    y = parse(curve).evaluate(x[:, None])
    best = curves_for(x * unit, y)[0]
    assert best.evaluate(x[:, None] * unit) == pytest.approx(y, abs=1e-8), best
    assert best.size <= parse(curve).size + 3


def test_a_curve_is_told_from_its_imitations_over_a_narrow_range():
    x = np.random.default_rng(0).uniform(4.7, 7.7, 250)
    y = (1 - x / 9.5) ** 0.76
    assert curves_for(x, y)[0].evaluate(x[:, None]) == pytest.approx(y, abs=1e-10)


def test_curves_keep_to_the_operators_and_to_the_budget():
    x = np.linspace(-1, 3, 80)
    found = curves_for(x, np.exp(x), replace(UNIFORM, operators=["affine"]))
    parts = [part for curve in found for part in curve.nodes()]
    assert {part.operator.name for part in parts} == {"affine", "sum", "prod"}
    assert all(part.exponent % 1 == 0 for part in parts)
    assert curves_for(x, np.exp(x), budget=Budget(10)) == []


@pytest.mark.parametrize(
    ("law", "structure"),
    [
        (THREE_CURVES, "f(x)*g(y)*h(z)"),
        ("sin(2*x) + 3*log(y) - exp(-z)", "f(x) + g(y) + h(z)"),
        ("(x - 1.7)*(exp(-y) + 0.4*log(z))", "f(x)*(g(y) + h(z))"),
        ("x^1.4/(exp(-y) + 0.6*z^0.5)", "f(x)*(g(y) + h(z))^-1"),
        ("(1 - exp(-0.6*x*y))*log(1 + 3*z)", "f(xy)*g(z)"),
        ("cos(1.1*x + 0.6*y)*exp(-0.5*z)", "f(xy)*g(z)"),
    ],
)
@pytest.mark.parametrize("correlation", [0.0, 0.4])
def test_the_structure_is_found_under_noise(law, structure, correlation):
    assert structure in outlines_of(noisy_task(law, 0, correlation))


@pytest.mark.parametrize(
    "law",
    [
        THREE_CURVES,
        "(x - 1.7)*(exp(-1.2*y) + 0.4*log(z))",
        "log(exp(-2/x) + 0.4*y^1.3)",
        "3*exp(-((0.5*x + 0.9*y - 2)/1.3)^2)/(1 + 0.7*z)",
    ],
)
def test_a_law_is_put_back_together_exactly(law):
    task = task_of(law, rows=200)
    best, error = fitted(decomposed_law(context_of(task))[:1], task)[0]
    assert error < 1e-20
    assert best.size <= parse(law).size + 4


@pytest.mark.parametrize(
    "law",
    [
        "3*exp(-1.4/z)*x*y/(1 + 0.7*x + 1.3*y^0.5)^2",
        "(x - 0.6*y)*z^0.7/(1 + 0.7*x + 0.4*x*y)",
        "0.8*x^0.5*y^2 + 2.1*y*z*exp(-1.3/x)",
        "1.7*y*z^0.3*log(1 + 0.6*x^2 + 2.2*z)",
    ],
)
def test_a_law_that_uses_a_column_twice_is_found_exactly(law):
    task = task_of(law, rows=200)
    best, error = fitted(joined_powers(context_of(task))[:1], task)[0]
    assert error < 1e-20
    assert best.size <= parse(law).size + 4


def is_among(law, proposals):
    """Whether some proposal can be fitted exactly to the law, and is no longer than it."""
    exact = [program for program, error in fitted(proposals, task_of(law)) if error < 1e-20]
    return any(each.size <= parse(law).size + 2 for each in exact)


@pytest.mark.parametrize("seed", range(2))
def test_a_law_that_uses_a_column_twice_is_proposed_under_noise(seed):
    law = "3*exp(-1.4/z)*x*y/(1 + 0.7*x + 1.3*y)^2"
    assert is_among(law, joined_powers(context_of(noisy_task(law, seed))))


def test_steps_lead_from_an_imitation_to_the_law_under_noise():
    law = "3*exp(-0.8/z)*x/(1 + 0.7*x*y)"
    imitation = parse("1.7*z^0.9*x^1.1*exp(-0.3*z)/(1.2 + 0.6*x^0.9*y^1.2)")
    assert is_among(law, stepwise(context_of(noisy_task(law, 0), known=[imitation])))


@pytest.mark.parametrize("seed", range(3))
def test_the_law_is_among_the_proposals_under_noise(seed):
    assert is_among(THREE_CURVES, decomposed_law(context_of(noisy_task(THREE_CURVES, seed))))


@pytest.mark.parametrize("seeder", [decomposed_law, stepwise])
def test_a_column_may_hold_zeros_beside_one_that_is_constant(seeder):
    law = "3*x^0.7*exp(-0.4*y)"
    random = np.random.default_rng(0)
    X = np.column_stack([np.tile(np.arange(12.0), 10), random.uniform(0, 4, 120), np.full(120, 2.0)])
    task = task_for(X, parse(law).evaluate(X) + random.normal(0, 0.02, 120))
    proposals = seeder(context_of(task, known=[parse("3*x^0.7*exp(-0.4*y^1.1) + 0.01*x")]))
    assert parse(law).shape in [each.shape for each in proposals]


def test_nothing_is_searched_for_in_noise():
    X, noise = np.split(np.random.default_rng(0).uniform(1, 2, (200, 4)), [3], axis=1)
    context = context_of(task_for(X, noise[:, 0]))
    assert decomposed_law(context) == []
    assert context.budget.spent == 0


def test_a_short_search_finds_a_law_of_three_curves():
    X = np.random.default_rng(0).uniform(0.5, 3, (200, 3))
    model = FaiGPRegressor(DefaultPreset(islands=1), generations=3, random_state=0).fit(
        X, parse(THREE_CURVES).evaluate(X)
    )
    assert model.predict(3 * X) == pytest.approx(parse(THREE_CURVES).evaluate(3 * X), rel=1e-7)
    assert "approximation" not in model.summary()


def test_a_miss_is_called_an_approximation_and_shows_the_structure():
    X = np.random.default_rng(0).uniform(0.5, 3, (200, 2))
    y = j0(2 * X[:, 0]) * gamma(X[:, 1])
    model = FaiGPRegressor(DefaultPreset(islands=1, max_size=8), generations=2, random_state=0).fit(X, y)
    summary = " ".join(model.summary().split())
    assert "is an approximation" in summary and "f(x0)*g(x1)" in summary


def test_a_law_on_few_rows_is_no_approximation_although_a_long_formula_fits_their_noise():
    x = np.arange(22.0, 41, 2)
    y = 2437 / x + np.random.default_rng(0).normal(0, 0.05, 10)
    task = task_for(x[:, None], y)
    series = " + ".join(["2437/x", "0.1", *(f"0.1*(x/10 - 3)^{exponent}" for exponent in range(1, 8))])
    law, overfit = assess(Criterion(task), [parse("2437/x"), parse(series)], CONSTANT_NOISE)
    assert overfit.error < law.error / 4 and is_an_imitation(Criterion(task), overfit)
    assert remarks_on_an_approximation(Answer([law, overfit], 0, CONSTANT_NOISE, task.noise_models), task, True) == []


def test_a_precise_table_without_a_short_law_gets_a_short_approximation():
    X = np.random.default_rng(0).uniform(0.5, 3, (150, 2))
    y = gamma(X[:, 0] + 1) + j0(X[:, 0] * X[:, 1] / 2)
    model = FaiGPRegressor(DefaultPreset(islands=1), generations=7, population_size=30, random_state=0).fit(X, y)
    assert model.score(X, y) > 0.999
    assert "is an approximation" in " ".join(model.summary().split())

    # Which imitations a search meets is up to chance, so the choice among them is tested on polynomials.
    task = task_for(X, y)
    terms = [[f"x^{i}*y^{j}" for i in range(top + 1) for j in range(top + 1 - i)] for top in range(1, 7)]
    series = assess(Criterion(task), [parse(" + ".join(each)) for each in terms], CONSTANT_NOISE)
    answer = choose(Criterion(task), series, by_score_or_prediction)
    chosen = answer.front[answer.choice]
    assert min(series, key=lambda each: each.score) is series[-1]
    assert chosen.program.size <= 2 / 3 * answer.front[-1].program.size
    assert chosen.error < 0.001 * task.null_error
    assert "so the formula is an approximation" in remarks_on_an_approximation(answer, task, False)[0]


def test_a_noisy_search_ends_within_a_few_epochs_of_meeting_its_law():
    task = noisy_task("3*x/(1 + 0.7*y)*exp(-0.4*z)", 0).head(60)
    model = FaiGPRegressor(max_time=None, population_size=10, random_state=0, n_jobs=1).fit(task.X, task.y)
    assert model.stop_reason_ == "converged"
    assert max(model.logbook_.select("gen")) < 20
