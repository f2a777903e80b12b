"""Likelihoods of the user's own and the binomial one, against SciPy's optimum and Hessian on simulated data."""

import json
import math
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from scipy import optimize, special, stats
from target_support import command

from faigp_deap import DefaultPreset, FaiGPRegressor, Likelihood, Parameter, fit_formula, hookimpl, load
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.problems import make_task
from faigp_deap.cli.plugins import plugins as list_plugins
from faigp_deap.report.summary import as_text

x = np.linspace(0.5, 6, 150)
POSITIVE = (0, None)


def tobit(y, prediction, sigma, censored):
    z = (y - prediction) / sigma
    return np.where(censored, -special.log_ndtr(-z), z**2 / 2 + np.log(sigma) + 0.9189385332)


def gamma(y, prediction, shape):
    return shape * (y / prediction - np.log(shape * y / prediction)) + np.log(y) + special.gammaln(shape)


def student(y, prediction, scale, nu):
    return -stats.t.logpdf(y, nu, prediction, scale)


def weibull(y, prediction, k):
    """The formula gives the logarithm of the scale, and `math.log` takes only one formula's parameter at a time."""
    z = k * (np.log(y) - prediction)
    return np.exp(z) - z - math.log(k) + np.log(y)


def logistic(y, prediction):
    return np.logaddexp(0, prediction) - y * prediction


TOBIT = Likelihood("tobit", tobit, [Parameter("sigma", start=1, bounds=POSITIVE)], columns=["censored"])


def censored_table(law, noise, seed=0, scale=1.0):
    """Simulate a table in which the top third of the measurements is cut off."""
    y = scale * (law + noise * np.random.default_rng(seed).normal(size=len(x)))
    limit = np.quantile(y, 2 / 3)
    return {"x": x, "censored": 1.0 * (y > limit)}, np.minimum(y, limit)


def cases():
    rng = np.random.default_rng(1)
    table, y = censored_table(3 * x**0.7, 0.6)
    yield TOBIT, "a*x^b", lambda a, b: a * x**b, table, y, [3, 0.7, 0.6]
    likelihood = Likelihood("gamma", gamma, [Parameter("shape")])
    y = rng.gamma(8, 2 * np.exp(0.9 * x) / 8)
    yield likelihood, "a*exp(b*x)", lambda a, b: a * np.exp(b * x), {"x": x}, y, [2, 0.9, 8]
    likelihood = Likelihood("t", student, [Parameter("scale", 100, POSITIVE), Parameter("nu", 500, POSITIVE)])
    y = 5 * x / (1.5 + x) + 0.1 * rng.standard_t(2.5, len(x))
    yield likelihood, "a*x/(b + x)", lambda a, b: a * x / (b + x), {"x": x}, y, [5, 1.5, 0.1, 2.5]
    likelihood = Likelihood("weibull", weibull, [Parameter("k", bounds=POSITIVE)])
    y = np.exp(4 - 0.5 * x) * rng.weibull(1.7, len(x))
    yield likelihood, "a + b*x", lambda a, b: a + b * x, {"x": x}, y, [4, -0.5, 1.7]
    y = 1.0 * (rng.random(len(x)) < special.expit(x - 3))
    yield Likelihood("logistic", logistic), "a + b*x", lambda a, b: a + b * x, {"x": x}, y, [-3, 1]


def scipys_fit(nll, start):
    """Give the optimum, and the standard errors from a Hessian by central differences."""
    best = optimize.minimize(
        nll, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000}
    ).x
    steps = np.diag(1e-4 * np.abs(best))
    hessian = [
        [nll(best + u + v) - nll(best + u - v) - nll(best - u + v) + nll(best - u - v) for u in steps] for v in steps
    ]
    return best, 2 * np.diag(steps) * np.sqrt(np.diag(np.linalg.inv(hessian)))


def fitted(model):
    return [*model.constants_.values(), *(model.pareto_front_[0].noise_parameters or {}).values()]


@pytest.mark.parametrize("case", list(cases()), ids=lambda case: case[0].name)
def test_constants_and_errors_are_those_of_the_likelihoods_optimum_and_hessian(case):
    likelihood, text, law, table, y, truth = case
    columns = {name: table[name] for name in likelihood.columns}
    best, errors = scipys_fit(lambda p: likelihood.function(y, law(*p[:2]), *p[2:], **columns).sum(), truth)
    found = fitted(fit_formula(text, table, y, loss=likelihood))
    assert [each.value for each in found] == pytest.approx(best, rel=1e-3)
    assert [each.error for each in found] == pytest.approx(errors, rel=0.02)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_neither_the_targets_scale_nor_the_parameters_start_matters(scale):
    plain = fitted(fit_formula("a + b*x", *censored_table(1 + 2 * x, 0.5), loss=TOBIT))
    unbounded = Likelihood("tobit", tobit, [Parameter("sigma", start=3)], columns=["censored"])
    scaled = fitted(fit_formula("a + b*x", *censored_table(1 + 2 * x, 0.5, scale=scale), loss=unbounded))
    assert np.array(scaled) / scale == pytest.approx(np.array(plain), rel=1e-3)


def test_a_fixed_parameter_is_held_and_a_weight_counts_as_repeats():
    table, y = censored_table(1 + 2 * x, 0.5)
    known = Likelihood("tobit", tobit, [Parameter("sigma", 0.5, fixed=True)], columns=["censored"])
    once = fitted(fit_formula("a + b*x", table, y, loss=known))
    often = fitted(fit_formula("a + b*x", table, y, np.full(len(x), 4), loss=known))
    assert len(once) == 2
    assert [each.error for each in once] == pytest.approx([2 * each.error for each in often], rel=1e-3)


def test_a_likelihood_with_a_corner_gets_its_optimum_and_sound_errors():
    laplace = Likelihood("laplace", lambda y, p, b: np.abs(y - p) / b + np.log(2 * b), [Parameter("b")])
    y = 1 + 2 * x + np.random.default_rng(0).laplace(0, 0.3, len(x))
    model = fit_formula("a + c*x", {"x": x}, y, loss=laplace)
    least = fit_formula("a + c*x", {"x": x}, y, loss="mae").pareto_front_[0].loss
    assert fitted(model)[2].value == pytest.approx(least, rel=1e-5)
    assert model.constants_["c"].error == pytest.approx(0.3 / np.sqrt(len(x)) / x.std(), rel=0.2)


def test_the_search_finds_the_law_behind_censored_rows_and_the_saved_model_needs_no_plugin(tmp_path):
    table, y = censored_table(2 + 0.7 * x**2, 0.4)
    model = FaiGPRegressor(loss=TOBIT, generations=2, random_state=0).fit(table, y)
    beyond = {"x": np.array([5.0, 6.0])}  # every row here is censored
    assert model.predict(beyond) == pytest.approx(2 + 0.7 * beyond["x"] ** 2, rel=0.03)
    assert len(model.constants_) <= 2
    assert "sigma (of the noise)" in as_text(model._result)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert [each.noise_parameters for each in loaded.pareto_front_] == [
        each.noise_parameters for each in model.pareto_front_
    ]
    assert np.array_equal(loaded.predict_interval(beyond), model.predict_interval(beyond))
    with pytest.raises(ValueError, match="not for a new observation"):
        loaded.predict_interval(beyond, kind="observation")


def test_a_stored_model_with_a_likelihood_loads():
    model = load(Path(__file__).parent / "fixtures" / "model-likelihood.json")
    assert model.predict({"x": [2.0]}) == pytest.approx([2 + 0.7 * 2**2], abs=0.1)
    assert model.pareto_front_[0].noise_parameters["sigma"].value == pytest.approx(0.3838, abs=1e-4)
    assert np.ravel(model.predict_interval({"x": [2.0]})) == pytest.approx([4.7451, 4.9149], abs=1e-4)


def test_groups_and_shapes_go_with_a_likelihood():
    slopes = np.array([1.5, 2.0, 2.6])
    table, y = censored_table(1 + slopes[np.arange(len(x)) % 3] * x, 0.2)
    table["batch"] = np.array(list("abc"))[np.arange(len(x)) % 3]
    model = fit_formula("a + b*x", table, y, loss=TOBIT, group="batch", constraints=["increasing:x"])
    assert [model.group_constants_[each]["b"].value for each in "abc"] == pytest.approx(slopes, rel=0.05)
    assert fitted(model)[2].value == pytest.approx(0.2, rel=0.2)


def test_binomial_shares_give_the_logistic_regression():
    rng = np.random.default_rng(2)
    dose = np.linspace(-2, 3, 12)
    trials = rng.integers(5, 60, len(dose))
    successes = rng.binomial(trials, special.expit(-0.5 + 1.8 * dose))
    best, errors = scipys_fit(
        lambda p: -stats.binom.logpmf(successes, trials, special.expit(p[0] + p[1] * dose)).sum(), [-0.5, 1.8]
    )
    model = fit_formula("1/(1+exp(-(a+b*x)))", dose, successes / trials, sample_weight=trials, loss="binomial")
    assert [each.value for each in fitted(model)] == pytest.approx(best, rel=1e-5)
    assert [each.error for each in fitted(model)] == pytest.approx(errors, rel=1e-4)
    low, high = model.predict_interval(dose[:, None])
    assert (low >= 0).all() and (low <= model.predict(dose[:, None])).all() and (high <= 1).all()


@pytest.mark.parametrize(
    ("text", "table", "loss", "message"),
    [
        ("a*x", {"x": x}, TOBIT, "reads the column 'censored'"),
        ("a*x + censored", {"x": x, "censored": 0 * x}, TOBIT, "a column of the loss"),
        ("a*x", {"x": x}, Likelihood("sum", lambda y, p: np.sum((y - p) ** 2)), "one number for each row"),
        ("a*x", {"x": x}, Likelihood("bare", lambda y, p: y - p, [Parameter("s")]), r"function\(y, prediction, s="),
        ("a*x", {"x": x}, Likelihood("log", lambda y, p: np.log(-y)), "NaN or infinity on this table"),
        ("a*x", {"x": x}, "binomial", "divide the successes by the trials"),
    ],
)
def test_a_faulty_use_is_refused_by_name(text, table, loss, message):
    with pytest.raises(ValueError, match=message):
        fit_formula(text, table, x, loss=loss)


def test_likelihoods_are_offered_through_their_hook_and_listed_among_the_losses(capsys):
    class Plugin:
        @hookimpl
        def faigp_likelihoods(self):
            return [TOBIT]

    model = fit_formula("a + b*x", *censored_table(1 + 2 * x, 0.5), loss="tobit", plugins=[Plugin])
    assert model.constants_["b"].value == pytest.approx(2, rel=0.05)
    list_plugins(None, as_json=True)
    built_in = json.loads(capsys.readouterr().out)[0]
    assert built_in["likelihoods"] == ["poisson", "binomial", "log loss"]
    assert {"poisson", "mse"} <= set(built_in["losses"])


def test_the_command_takes_the_trials_from_a_column(tmp_path, capsys):
    (tmp_path / "table.csv").write_text("dose,n,share\n1,10,0.2\n2,20,0.35\n3,10,0.6\n4,40,0.8\n")
    flags = "fit", tmp_path / "table.csv", "--loss", "binomial", "--formula", "p", "--json"
    status, printed, _ = command(capsys, *flags, "--trials", "n")
    assert status == 0
    assert json.loads(printed)["constants"]["p"]["value"] == pytest.approx(47 / 80)
    assert "--sigma does not go with --loss binomial" in command(capsys, *flags, "--sigma", "n")[2]


def test_a_checkpoint_is_resumed_only_under_the_same_likelihood(tmp_path):
    preset = DefaultPreset(
        operators=["affine"], islands=1, population_size=4, seeders=["straight_lines"], known_models=()
    )
    table, y = censored_table(1 + 2 * x, 0.5)

    def fit(loss):
        settings = {"generations": 1, "random_state": 0, "checkpoint": tmp_path / "run.json", "warm_start": True}
        return FaiGPRegressor(preset, loss=loss, **settings).fit(table, y)

    assert fit(TOBIT).formula_ == fit(TOBIT).formula_
    with pytest.raises(ValueError, match="differs in its loss"):
        fit(Likelihood("tobit", tobit, [Parameter("sigma", 0.5, fixed=True)], columns=["censored"]))


def test_a_worker_gets_the_same_errors_however_the_formulas_are_batched():
    table, y = censored_table(1 + 2 * x, 0.5)
    X = np.column_stack(list(table.values()))
    task = make_task(X, y, np.ones(len(y)), list(table), DefaultPreset(loss=TOBIT), make_registry(), 0)
    sent = cloudpickle.loads(cloudpickle.dumps(task))
    values = 1 + np.outer([1.0, 2.0, 30.0], task.X[:, 0])
    assert task.noise_model.errors(values).tolist() == [sent.noise_model.errors(each) for each in values]
