"""Properties that any fit must have, whatever the table: what should not matter to the answer does not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, fit_formula

PRESET = DefaultPreset(islands=1, population_size=8, prior="uniform", seeders=["straight_lines"], known_models=())
LOSSES = [
    lambda y, p, w: np.average(np.abs(y - p), weights=w),
    lambda y, p, w: np.average(np.maximum(0.2 * (y - p), 0.8 * (p - y)), weights=w),
    lambda y, p, w: np.average(np.log(np.cosh(y - p)), weights=w),
    lambda y, p, w: np.average(np.exp(p / 9) - y * p / 90, weights=w),  # its minimum is not at the target
]
seeds = st.integers(0, 2**16)
few = settings(max_examples=6)


def table(seed, is_coarse=False):
    """A simulated plane in two columns. A coarse one has whole numbers only, so that many of its rows repeat."""
    rng = np.random.default_rng(seed)
    X = rng.integers(1, 4, (120, 2)).astype(float) if is_coarse else rng.uniform(1, 4, (30, 2))
    y = (
        20.3
        + X @ (rng.uniform(1.2, 1.8, 2) * rng.choice([-1, 1], 2))
        + rng.normal(0, 0.6 if is_coarse else 0.1, len(X))
    )
    return X, np.round(y) if is_coarse else y, rng


def predictions(X, y, weights=None, at=None, loss=None):
    """Those of a search and those of a given formula."""
    search = FaiGPRegressor(PRESET, ["affine"], loss, generations=1, random_state=0).fit(X, y, weights)
    formula = fit_formula("a*x0 + b*x1 + c", X, y, weights, loss=loss or "mse")
    return np.array([model.predict(X if at is None else at) for model in (search, formula)])


@few
@given(seeds, st.booleans())
def test_the_order_of_the_rows_changes_nothing(seed, is_coarse):
    X, y, rng = table(seed, is_coarse)
    order = rng.permutation(len(y))
    assert predictions(X[order], y[order], at=X) == pytest.approx(predictions(X, y), rel=1e-7)


@few
@given(seeds)
def test_the_order_of_the_columns_changes_nothing(seed):
    X, y, _ = table(seed)
    assert predictions(X[:, ::-1], y) == pytest.approx(predictions(X, y), rel=1e-5)


@few
@given(seeds, st.lists(st.integers(-12, 12), min_size=3, max_size=3))
def test_the_units_of_measure_change_nothing(seed, powers):
    X, y, _ = table(seed)
    *of_columns, of_target = 10.0 ** np.array(powers)
    # A constant may snap to a whole number in one unit only, which moves it by less than its error.
    assert predictions(X * of_columns, y * of_target) / of_target == pytest.approx(predictions(X, y), rel=3e-3)


@few
@given(seeds, st.booleans(), st.sampled_from([None, "poisson"]))
def test_whole_weights_equal_repeated_rows(seed, is_coarse, loss):
    X, y, rng = table(seed, is_coarse or bool(loss))
    repeats = rng.integers(1, 4, len(y))
    repeated = predictions(np.repeat(X, repeats, axis=0), np.repeat(y, repeats), at=X, loss=loss)
    assert predictions(X, y, repeats, loss=loss) == pytest.approx(repeated, rel=1e-6)


@few
@given(seeds, st.booleans())
def test_a_hair_of_noise_on_the_target_changes_nothing(seed, is_coarse):
    X, y, rng = table(seed, is_coarse)
    assert predictions(X, y + rng.normal(0, 1e-7, len(y))) == pytest.approx(predictions(X, y), rel=1e-5)


@few
@given(seeds, st.sampled_from(LOSSES))
def test_the_constants_minimise_the_users_loss(seed, function):
    X, y, _ = table(seed)
    design = np.column_stack([X, np.ones(len(y))])
    models = [fit_formula("a*x0 + b*x1 + c", X, y, loss=Loss("own", function))]
    if function is not LOSSES[-1]:
        models.append(
            FaiGPRegressor(PRESET, ["affine"], Loss("own", function), generations=1, random_state=0).fit(X, y)
        )
    for model in models:
        constants = np.linalg.lstsq(design, model.predict(X))[0]
        best = minimize(lambda each: function(y, design @ each, None), constants, method="Nelder-Mead")
        assert function(y, model.predict(X), None) <= best.fun + 2e-3 * abs(best.fun)
