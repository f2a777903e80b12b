import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.optimize import curve_fit

from faigp_deap import Loss, Operator, Program, fit_formula
from faigp_deap.api.models import model_from_programs

X = np.linspace(0, 10, 21)
NOISE = np.random.default_rng(0).standard_normal(21)


def values(model):
    return [constant.value for constant in model.constants_.values()]


def errors(model):
    return [constant.error for constant in model.constants_.values()]


@pytest.mark.parametrize(
    ("formula", "x", "law", "truth"),
    [
        ("a*x/(b + x)", X * 1e-9, lambda x, a, b: a * x / (b + x), [3e7, 2e-9]),
        ("b1*(1-exp(-b2*x))", X * 80, lambda x, a, b: a * (1 - np.exp(-b * x)), [240, 5e-4]),
        ("c*x^n", X, lambda x, c, n: c * x**n, [2.3, 0.73]),
        ("t/(1 + (k/x)^h)", X, lambda x, t, k, h: t * x**h / (k**h + x**h), [90, 3.1, 2.2]),
        ("t/(1 + exp(h*(log(k) - log(x))))", X, lambda x, t, h, k: t * x**h / (k**h + x**h), [90, 2.2, 3.1]),
        ("a*exp(-((x - m)/s)^2)", X + 500, lambda x, a, m, s: a * np.exp(-(((x - m) / s) ** 2)), [-4, 506, 1.5]),
        ("c*x^n", X - 5, lambda x, c, n: c * np.abs(x) ** n, [1, 3]),
    ],
)
def test_finds_constants_without_starts(formula, x, law, truth):
    model = fit_formula(formula, x, law(x, *truth))
    assert values(model) == pytest.approx(truth, rel=1e-7)
    assert model.predict(x[:, None]) == pytest.approx(law(x, *truth), abs=1e-7 * abs(truth[0]))


def test_weighted_errors_match_scipy():
    sigma = 0.05 + 0.02 * X
    y = 3 * X / (2 + X) + sigma * NOISE
    expected, covariance = curve_fit(lambda x, a, b: a * x / (b + x), X, y, sigma=sigma)
    model = fit_formula("a*x/(b + x)", X, y, sigma**-2)
    assert values(model) == pytest.approx(expected, rel=1e-5)
    assert errors(model) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    a = model.constants_["a"]
    assert a.high - a.value == pytest.approx(stats.t.ppf(0.975, 19) * a.error)


@pytest.mark.parametrize(("loss", "rows"), [("mse", 8), ("mae", 40)])
def test_intervals_cover_the_truth(loss, rows):
    rng, x, truth = np.random.default_rng(1), np.linspace(0.5, 10, rows), {"a": 3.0, "b": 2.0}
    draws = 200 if loss == "mse" else 30
    covered = []
    for _ in range(draws):
        model = fit_formula("a*x/(b + x)", x, 3 * x / (2 + x) + rng.normal(0, 0.05, rows), start=truth, loss=loss)
        covered.append([each.low < truth[name] < each.high for name, each in model.constants_.items()])
    low, high = (0.9, 0.99) if loss == "mse" else (0.85, 1)
    assert all(low <= share <= high for share in np.mean(covered, axis=0))


def test_the_loss_sets_the_constants():
    y = 3 * X / (2 + X) + 0.01 * NOISE + 30 * (np.arange(21) % 10 == 7)
    cauchy = Loss("cauchy", lambda y, p, w: float(np.mean(w * np.log1p(((y - p) / 0.02) ** 2))))
    for loss in ("mae", cauchy):
        model = fit_formula("a*x/(b + x)", X, y, loss=loss)
        assert values(model) == pytest.approx([3, 2], rel=0.03)
        assert max(errors(model)) < 0.1
    assert values(fit_formula("a*x/(b + x)", X, y)) != pytest.approx([3, 2], rel=0.3)
    assert values(fit_formula("a", X, y, loss="mae")) == pytest.approx([np.median(y)], rel=1e-5)


def test_a_start_picks_the_optimum():
    x = np.arange(12.0)
    alias = 1 + 2 * np.pi
    assert values(fit_formula("a*sin(w*x)", x, 2 * np.sin(x), start={"w": 7.2})) == pytest.approx([2, alias])


def test_plugin_operator_and_quoted_name():
    table = pd.DataFrame({"r (m)": X})
    model = fit_formula("a*j0(k*`r (m)`)", table, 2.5 * special.j0(1.7 * X), operators=[Operator("j0", special.j0)])
    assert values(model) == pytest.approx([2.5, 1.7])


def test_says_when_constants_are_poorly_determined():
    model = fit_formula("a*b*x + c", X, 2 * X + NOISE - NOISE.mean())
    assert np.isinf(errors(model)).tolist() == [True, True, False]
    assert "does not determine a, b" in model.notes_[0] and "Poorly determined" in model.notes_[1]


def test_exact_numbers_and_unit_coefficients_have_no_error():
    y = 3 * X**2 / (2 + X) + 0.05 * NOISE
    named = fit_formula("a*x^2/(b + x)", X, y)
    model = model_from_programs([named.program_], pd.DataFrame({"c1": X}), y)
    assert model.pareto_front_[0].template == "k1*c1^2/(c1 + k2)"
    assert errors(model) == pytest.approx(errors(named))


def test_printed_digits_reproduce_the_fit():
    x = X + 1e5
    y = 0.123456789 * (x - 100_003.21) ** 2 + 1e-3 * NOISE
    model = fit_formula("a*x^2 + b*x + c", x, y)
    printed = Program.parse(str(model.formula_), ["x"]).evaluate(x[:, None])
    assert np.sqrt(np.mean((printed - y) ** 2)) < 1.01 * model.pareto_front_[0].rmse < 2e-3


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("a*log(x)", {}, "not finite on every row"),
        ("a*t + b", {}, "reads no column"),
        ("a*x + y", {}, "holds the target"),
        ("a*foo(x)", {}, "unknown operator 'foo'"),
        ("a*x", {"start": {"b": 1}}, "not among the constants"),
        ("a*x", {"start": {"a": np.nan}}, "finite number"),
        ("a*x", {"start": [1.0]}, "start must give values by name"),
        (3, {}, "a formula must be text"),
        ("a*x", {"loss": "pearson"}, "ignores a formula's scale"),
        ("x+" + "+".join(f"a{i}" for i in range(51)), {}, "the limit is 50"),
        ("__import__('os')", {}, "unknown operator"),
    ],
)
def test_clear_errors(formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit_formula(formula, X, X + NOISE, **options)


@pytest.mark.parametrize(("offset", "shown"), [(0, "78.2229"), (1e9, "1000000000.12")])
def test_an_exact_fit_prints_the_digits_that_matter(offset, shown):
    y = 78.222905096926 * X**2 + offset * (1 + 1.23456789e-10)
    model = fit_formula("a*x^2 + b" if offset else "a*x^2", X, y)
    printed = Program.parse(str(model.formula_), ["x"]).evaluate(X[:, None])
    assert shown in str(model.formula_)
    assert offset or model.formula_.digits <= 8
    assert np.std(printed - y) < 1e-6 * np.std(y)
