"""Whole searches with the `paper` preset."""

import numpy as np
import pytest

from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, PaperPreset, PaperRates, Program, Regularizer

X = np.random.default_rng(0).uniform(-1, 1, (20, 1))
Y = X[:, 0] ** 2 + np.sin(3 * X[:, 0])


def fit(y=Y, x=X, seed=0, **settings):
    return FaiGPRegressor(PaperPreset(**settings), random_state=seed).fit(x, y)


@pytest.mark.parametrize("loss", ["chi2", "mae", "mse", "rmse", "pearson", "spearman"])
def test_runs_with_each_loss(loss):
    assert fit(loss=loss, generations=6).score(X, Y) > 0.9


@pytest.mark.parametrize("name", ["length", "exponent_length", "length_limit", "shannon", "overlap"])
def test_runs_with_each_regularizer(name):
    assert fit(regularizers=[name], generations=6).score(X, Y) > 0.9


@pytest.mark.parametrize(
    ("law", "low", "high"),
    [("x^3 + x^2 + x", -1, 1), ("x^4 + x^3 + x^2 + x", -1, 1), ("x^0.5", 0, 4)],
    ids=["Nguyen-1", "Nguyen-2", "Nguyen-8"],
)
def test_recovers_the_law_in_ten_runs(law, low, high):
    program = Program.parse(law, ["x"])
    tables = (np.random.default_rng(seed).uniform(low, high, (20, 1)) for seed in range(10))
    models = (fit(program.evaluate(x), x, seed) for seed, x in enumerate(tables))
    far_beyond = np.linspace(10 * low, 10 * high, 51)[:, None]  # 0 among them
    assert any(np.allclose(each.predict(far_beyond), program.evaluate(far_beyond), rtol=1e-10) for each in models)


def generations_bred(**settings):
    """A regularizer sees the whole of each generation that breeds."""
    sizes = []

    def watch(generation):
        sizes.append(len(generation.programs))
        return np.zeros(len(generation.programs))

    fit(regularizers=[Regularizer("watch", watch)], population_size=57, generations=12, **settings)
    return sizes.count(57)


@pytest.mark.parametrize(("floor", "stops"), [(0.0099, True), (0.01, False)])
def test_stops_once_a_loss_is_below_the_threshold(floor, stops):
    loss = Loss("floored", lambda y, prediction, weights: floor + float(np.mean((y - prediction) ** 2)))
    assert generations_bred(loss=loss, y=X[:, 0], guesses=["x0"]) == (0 if stops else 11)


def test_the_threshold_is_settable():
    assert generations_bred(stop_loss=1e6) == 0
    assert generations_bred(stop_loss=0, y=X[:, 0], guesses=["x0"]) == 11


@pytest.mark.parametrize("preset", [PaperPreset, DefaultPreset])
def test_the_length_limit_is_settable_and_holds_for_the_answer(preset):
    def length_under(limit):
        settings = preset(length_limit=limit, guesses=["x0^2 + sin(3*x0)"], generations=3, islands=1)
        return FaiGPRegressor(settings, random_state=0).fit(X, Y).program_.exponent_length

    assert length_under(10) == 10
    assert length_under(9) <= 9


def test_the_setting_replaces_the_regularizers_own_threshold():
    law = "x0^9 + x0^8 + x0^7 + x0^6"
    y = Program.parse(law, ["x0"]).evaluate(X)
    settings = {"regularizers": ["length_limit"], "guesses": [law], "generations": 1, "tidy": False, "fit_calls": 0}
    assert fit(y, **settings).program_.exponent_length <= 50
    assert fit(y, length_limit=70, **settings).program_ == Program.parse(law, ["x0"])


def test_a_program_beyond_the_length_limit_does_not_end_the_search():
    assert generations_bred(length_limit=3, guesses=["x0^2 + sin(3*x0)"]) == 11


def test_a_seed_fixes_the_result():
    first, second, other = (fit(seed=seed, generations=3, tidy=False).program_ for seed in (1, 1, 2))
    assert first == second != other


@pytest.mark.parametrize(
    "setting",
    [
        {"exponents": (2, -2)},
        {"exponents": (0, 0)},
        {"exponents": (0.5, 2)},
        {"exponents": (1, "a", 2)},
        {"exponents": 3},
        {"initial_depth": (0, 4)},
        {"tournament_size": 0},
        {"fit_calls": -1},
        {"stop_loss": float("nan")},
        {"length_limit": 2},
        {"rates": {"point": 0.1}},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        PaperPreset(**setting)


@pytest.mark.parametrize(
    ("rates", "message"), [({"fit": 1.5}, "fit"), ({"fit": "a"}, "fit"), ({"point": 0.5}, "add up")]
)
def test_a_bad_rate_is_named(rates, message):
    with pytest.raises(ValueError, match=message):
        PaperRates(**rates)


@pytest.mark.parametrize("law", ["x0^4 + x0^3 + x0^2 + x0", "4*x0^4 + 3*x0^3 + 2*x0^2 + x0"])
def test_tidying_gives_a_polynomial_no_pole(law):
    model = fit(Program.parse(law, ["x0"]).evaluate(X), guesses=[law], population_size=1)
    assert model.predict([[0.0]]) == [0]
