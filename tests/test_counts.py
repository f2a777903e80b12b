"""Counts: the Poisson likelihood, overdispersion, and rates that are never negative."""

import types

import numpy as np
import pytest
import sympy
from scipy import stats
from target_support import BARE, FIXTURES, SMALL, command, csv_rows, example, executed

from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, Program, fit_formula, hookimpl, load, make_toolbox
from faigp_deap.api import plugins
from faigp_deap.api.problems import make_task
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.numeric.fitter import FINAL
from faigp_deap.numeric.tape import Tapes
from faigp_deap.task.base import noise_choices
from faigp_deap.task.noise.families import as_deviances, as_errors

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 1, (1500, 3))
RATES = 0.1 * 300 ** X[:, 0]
COUNTS, CLUMPED = RNG.poisson(RATES), RNG.poisson(RATES * RNG.gamma(2, 0.5, 1500))
FALLING = RNG.poisson(9 - 8 * X[:, 0])


def task_for(y):
    return make_task(X, 1.0 * y, np.ones(1500), "abc", DefaultPreset(loss="poisson"), plugins.make_registry(), 0)


def test_the_criterion_charges_the_likelihood_of_the_counts():
    whole, charged, nats = task_for(CLUMPED), [], []
    for task in map(whole.under, noise_choices(whole)):
        fits = task.fit(Tapes.of([Program.parse(text, "abc") for text in ("exp(a)", "1 + a^2")]), FINAL)
        charged += Criterion(whole).evidence(fits.errors, 2, 1500).tolist()
        shape, rates = 1 / (task.noise_model.scatter.dispersion or np.nan), fits.predictions
        law = stats.nbinom(shape, shape / (shape + rates)) if task.noise.scatter else stats.poisson(rates)
        nats += (-law.logpmf(task.y).sum(axis=1)).tolist()
    assert len(nats) > 6 and np.diff(charged) == pytest.approx(np.diff(nats), abs=1e-6)


def test_the_errors_of_huge_deviances_keep_their_order():
    deviances = np.geomspace(0.01, 1e100, 200)
    assert (np.diff(as_errors(deviances)) > 0).all() and as_deviances(as_errors(deviances)) == pytest.approx(deviances)


def test_the_true_rate_leaves_standard_normal_residuals():
    residuals = task_for(COUNTS).residuals(Program.parse("0.1*300^a", "abc"))
    assert stats.kstest(residuals, "norm").pvalue > 0.01


def test_a_rate_law_is_found_down_to_where_most_counts_are_zero():
    model = FaiGPRegressor(loss="poisson", **SMALL).fit(X, COUNTS)
    assert model.predict(X) == pytest.approx(RATES, rel=0.15)
    assert model.noise_ == "poisson" and not any("overdispersed" in note for note in model.notes_)
    given = fit_formula("A*exp(r*x0)", X, COUNTS, loss="poisson")
    assert np.array([*given.constants_.values()]) == pytest.approx(np.array([*model.constants_.values()]), rel=1e-3)


def test_a_constant_rate_has_the_textbook_error():
    rate = fit_formula("rate", X, FALLING, loss="poisson").constants_["rate"]
    assert rate.value == pytest.approx(FALLING.mean(), rel=1e-4)
    assert rate.error == pytest.approx(FALLING.std() / 1500**0.5, rel=0.05)  # they are overdispersed about it
    assert fit_formula("rate", [[0], [1]], [90, 110], loss="poisson").constants_["rate"].error == pytest.approx(50**0.5)


@pytest.mark.parametrize("y", [COUNTS, CLUMPED], ids=["poisson", "overdispersed"])
def test_an_interval_holds_the_counts(y):
    low, high = fit_formula("A*exp(r*x0)", X, y, loss="poisson").predict_interval(X, 0.9, "observation")
    assert 0.88 < np.mean((low <= y) & (y <= high)) < 0.98 and low.min() == 0


def test_overdispersion_is_noted_and_is_not_taken_for_structure(tmp_path):
    FaiGPRegressor(loss="poisson", **SMALL).fit(X, CLUMPED).save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    assert model.known_model_ == "exponential" and model.noise_ == "negative binomial"
    assert any(
        "overdispersed: their variance is about rate + 0.5" in note.replace("0.4", "0.5") for note in model.notes_
    )


def test_no_form_of_the_formula_is_ever_negative(tmp_path):
    FaiGPRegressor(loss="poisson", **BARE).fit(X, FALLING).save(tmp_path / "model.json")
    model, far = load(tmp_path / "model.json"), np.array([[0.5, 0, 0], [40, 0, 0]])
    expected, names = model.predict(far), ["x0", "x1", "x2"]
    assert expected == pytest.approx([5, 0], abs=0.2) and expected[1] == 0
    assert Program.parse(model.formula_.text(None), names).evaluate(far) == pytest.approx(expected)
    assert sympy.lambdify(sympy.symbols(names), model.sympy())(*far.T) == pytest.approx(expected)
    assert executed(model.export("python"))["predict"](*far.T) == pytest.approx(expected)
    assert np.min(model.predict_interval(far)) == 0
    assert [each.size for each in model.pareto_front_] == sorted(each.size for each in model.pareto_front_)


def test_zeros_alone_give_a_rate_of_zero():
    assert FaiGPRegressor(loss="poisson").fit(X, np.zeros(1500)).predict(X[:1]).tolist() == [0]


def test_a_negative_count_gets_one_line(tmp_path, capsys):
    y = np.append(COUNTS[1:], -2)
    for fit in (FaiGPRegressor(loss="poisson").fit, lambda *table: fit_formula("a*x0", *table, loss="poisson")):
        with pytest.raises(ValueError, match="holds -2, which is negative"):
            fit(X, y)
    with pytest.raises(ValueError, match="which is negative"):
        FaiGPRegressor(loss="poisson", generations=10**9).fit(X, np.column_stack([COUNTS, y]))
    (tmp_path / "table.csv").write_text("t,n\n1,3\n2,-1\n3,0\n")
    status, _, error = command(capsys, "fit", tmp_path / "table.csv", "--loss", "poisson")
    assert status == 1 and error.count("\n") == 1 and "negative" in error


def test_a_long_table_is_fitted_by_the_same_likelihood():
    x = np.random.default_rng(1).uniform(0, 1, (30_000, 1))
    y = np.random.default_rng(2).poisson(0.33 + 7.7 * x[:, 0])
    rates = FaiGPRegressor(loss="poisson", **BARE).fit(x, y).predict(x)
    assert [np.mean(y / rates - 1), np.mean(x[:, 0] * (y / rates - 1))] == pytest.approx([0, 0], abs=2e-3)


def test_a_toolbox_takes_counts():
    toolbox = make_toolbox(X, FALLING, loss="poisson", random_state=0)
    individual = toolbox.individual()
    individual.program = Program.parse("1 + x0", ["x0"])
    individual.fitness.values = toolbox.evaluate(individual)
    assert individual.fitness.values[0] == pytest.approx(1.1, abs=0.1)
    assert toolbox.to_model(individual).predict([[0.5, 0, 0], [9, 0, 0]]) == pytest.approx([5, 0], abs=0.2)


@pytest.mark.parametrize("way", ["object", "plugin", "installed"])
def test_a_loss_of_the_users_keeps_the_name(way, monkeypatch):
    """This one is least squares, and so takes the negative target that the built-in one refuses."""
    own = Loss("poisson", lambda y, prediction, weights: float(np.mean(weights * (y - prediction) ** 2)))
    plugin = types.ModuleType("mine")
    plugin.faigp_losses = hookimpl(lambda: [own])
    if way == "installed":
        point = types.SimpleNamespace(dist=None, name="mine", load=lambda: plugin)
        monkeypatch.setattr(plugins, "entry_points", lambda group: [point])
        monkeypatch.setattr(plugins, "_installed", plugins._installed.__wrapped__)
    settings = {"loss": own if way == "object" else "poisson", "plugins": [plugin] * (way == "plugin")}
    assert str(FaiGPRegressor(**BARE, **settings).fit(X, -3 * X[:, 0]).formula_) == "-3*x0"


def test_a_stored_model_of_counts_opens(tmp_path, capsys):
    (tmp_path / "new.csv").write_text("t\n0.5\n40\n")
    rows = csv_rows(command(capsys, "predict", FIXTURES / "model-counts.json", tmp_path / "new.csv")[1])
    assert [float(row["y_predicted"]) for row in rows] == pytest.approx([5, 0], abs=0.3)
    assert load(FIXTURES / "model-counts.json").noise_ == "negative binomial"


def test_the_example():
    assert example("counts.py").constants_["r"].value == pytest.approx(-0.3, abs=0.02)


def test_counts_go_with_units():
    model = FaiGPRegressor(loss="poisson", **BARE).fit(X, FALLING, X_units=["s", "m", "kg"], y_units="1")
    assert model.predict([[0.5, 0, 0], [9, 0, 0]]) == pytest.approx([5, 0], abs=0.2)
