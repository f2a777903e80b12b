"""A law has the same constants, errors and outliers, whether it is found, given as a template or given as a formula."""

import numpy as np
import pytest

from faigp_deap import DefaultPreset, FaiGPClassifier, FaiGPRegressor, Loss, fit_formula

DOSE = np.linspace(0.5, 12, 16)
LAW = "Vmax*dose/(Km + dose)"
CATALOGUE = DefaultPreset(islands=1, population_size=20, seeders=["straight_lines"], known_models=["michaelis_menten"])


def numbers(model):
    return np.array([each[:2] for each in model.constants_.values()])


def rates(noise):
    rng, mean = np.random.default_rng(0), 9 * DOSE / (2.5 + DOSE)
    if noise == "outlier":
        return (mean + rng.normal(0, 0.08, 16)) * np.where(np.arange(16) == 5, 10, 1)
    return rng.poisson(200 * mean) if noise == "poisson" else rng.negative_binomial(150, 150 / (150 + 2000 * mean))


@pytest.mark.parametrize(
    ("noise", "loss", "aside"),
    [("outlier", None, [5]), ("poisson", "poisson", []), ("negative binomial", "poisson", [])],
)
def test_three_routes_to_one_law_agree(noise, loss, aside):
    y = rates(noise)
    found = FaiGPRegressor(CATALOGUE, loss=loss, generations=1, random_state=0).fit({"dose": DOSE}, y)
    template = FaiGPRegressor(DefaultPreset(template=LAW), loss=loss, random_state=0).fit({"dose": DOSE}, y)
    given = fit_formula(LAW, {"dose": np.delete(DOSE, aside)}, np.delete(y, aside), loss=loss or "mse")
    assert found.known_model_ == "michaelis_menten"
    assert found.outliers_.tolist() == template.outliers_.tolist() == aside
    assert found.noise_ == template.noise_ == given.noise_ == (noise if loss else "constant")
    assert numbers(template) == pytest.approx(numbers(found), rel=1e-3)
    assert numbers(given) == pytest.approx(numbers(found), rel=1e-3)


def test_three_routes_agree_under_proportional_noise():
    dose = np.geomspace(0.02, 40, 40)
    y = 9 * dose / (2.5 + dose) * np.exp(np.random.default_rng(0).normal(0, 0.05, 40))
    found = FaiGPRegressor(CATALOGUE, generations=1, random_state=0).fit({"dose": dose}, y)
    template = FaiGPRegressor(DefaultPreset(template=LAW), random_state=0).fit({"dose": dose}, y)
    assert found.known_model_ == "michaelis_menten" and found.noise_ == template.noise_ != "constant"
    assert numbers(template) == pytest.approx(numbers(found), rel=1e-3)
    assert numbers(fit_formula(LAW, {"dose": dose}, y, scatter="proportional")) == pytest.approx(
        numbers(found), rel=1e-3
    )


def test_counts_have_constants_by_group():
    x, rate = np.tile(np.linspace(1, 5, 20), 3), np.repeat([3, 6, 12], 20)
    counts = np.random.default_rng(0).poisson(rate * x**2)
    model = fit_formula("a*x^n", {"site": np.repeat(list("ABC"), 20), "x": x}, counts, loss="poisson", group="site")
    assert model.noise_ == "poisson" and list(model.group_constants_["A"]) == ["a"]
    assert [model.group_constants_[site]["a"].value for site in "ABC"] == pytest.approx([3, 6, 12], rel=0.15)
    assert model.constants_["n"].low < 2 < model.constants_["n"].high


def test_three_classes_have_constants_by_group():
    rng = np.random.default_rng(0)
    X = {"site": np.repeat(list("ABCD"), 150), "x": rng.uniform(-2, 2, 600)}
    shift = np.repeat([-2, -1, 1, 2], 150)
    labels = np.argmax(
        np.column_stack([0 * shift, 2 * X["x"] + shift, -2 * X["x"]]) + rng.gumbel(size=(600, 3)), axis=1
    )
    model = FaiGPClassifier(DefaultPreset(template="a*x + b"), group="site", random_state=0).fit(X, labels)
    odds = model.decision_function({"site": list("ABCD"), "x": [0] * 4})
    assert odds[:, 1] - odds[:, 0] == pytest.approx([-2, -1, 1, 2], abs=0.8)


@pytest.mark.parametrize("seed", range(3))
def test_a_scale_under_a_power_stays_positive_in_every_group(seed):
    conc = np.tile(np.repeat(1e4 / 3.0 ** np.arange(10), 3), 4)
    truth = np.array([10, 50, 300, 2000])
    y = 100 / (1 + (conc / np.repeat(truth, 30)) ** 1.2) + np.random.default_rng(seed).normal(0, 4, 120)
    X = {"compound": np.repeat(list("ABCD"), 30), "conc": conc}
    model = fit_formula("bottom+(top-bottom)/(1+(conc/IC50)^h)", X, y, group="compound")
    assert [model.group_constants_[each]["IC50"].value for each in "ABCD"] == pytest.approx(truth, rel=0.25)
    assert 0 < model.constants_["IC50"].low < np.exp(np.log(truth).mean()) < model.constants_["IC50"].high


@pytest.mark.parametrize(
    "loss", ["mse", "mae", Loss("cauchy", lambda y, p, w: np.average(np.log1p(((y - p) / 0.1) ** 2), weights=w))]
)
def test_a_pole_through_one_row_does_not_win_under_a_named_loss(loss):
    x = np.linspace(0.5, 4, 30)
    y = 3 * x + np.random.default_rng(0).normal(0, 0.02, 30) + 8 * (np.arange(30) == 12)
    preset = DefaultPreset(islands=1, population_size=10, guesses=["3*x", f"3*x + 0.0008/(x - {x[12] - 1e-4})"])
    model = FaiGPRegressor(preset, loss=loss, generations=1, random_state=0).fit({"x": x}, y)
    assert model.predict({"x": x}) == pytest.approx(3 * x, abs=0.5)
