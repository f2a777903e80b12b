"""Whatever finite table a user brings, a fit ends in a formula that is finite on it, with no warning."""

import warnings

import numpy as np
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from faigp_deap import DefaultPreset, FaiGPRegressor


def odd_column(random, rows):
    kinds = [
        random.uniform(1, 3, rows),
        random.normal(size=rows),
        random.integers(0, 2, rows),
        random.integers(-3, 4, rows),
        np.arange(rows),
        np.full(rows, 2.0),
        np.exp(random.uniform(-30, 30, rows)),
        1e9 + random.normal(size=rows),
        -random.uniform(0, 1, rows),
        np.arange(rows) == 0,
    ]
    return kinds[random.integers(len(kinds))] * 10.0 ** random.choice([0, 0, 0, -34, 30])


def assert_sympy_agrees(model, X, y):
    """The SymPy form gives the predictions, up to the digits that a column far from zero loses to rounding."""
    columns = sympy.symbols(f"x:{X.shape[1]}")
    formula = model.sympy()
    formula = formula.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in formula.free_symbols})
    assert formula.free_symbols <= set(columns)
    with np.errstate(all="ignore"):
        values = sympy.lambdify(columns, formula.evalf(17), "numpy")(*X.T)
    assert np.allclose(values, model.predict(X), rtol=1e-4, atol=1e-4 * np.abs(y).max())


def odd_fit(seed):
    random = np.random.default_rng(seed)
    rows = random.choice([1, 2, 3, 5, 8, 25, 70, 210])
    X = np.column_stack([odd_column(random, rows) for _ in range(random.choice([1, 1, 2, 3, 6, 17]))])
    targets = [odd_column(random, rows), X[:, 0] * X[:, -1], np.sin(X[:, 0]) + X[:, -1], 1 / (1 + X[:, 0] ** 2)]
    y = targets[random.integers(len(targets))]
    operators = [name for name in DefaultPreset().operators if random.random() < 0.7]
    loss = random.choice([None, None, None, "mae", "pearson"])
    model = FaiGPRegressor(operators=operators, loss=loss, generations=4, population_size=70, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(X, y, sample_weight=random.uniform(0.1, 2, rows) if random.random() < 0.2 else None)
        assert np.isfinite(model.predict(X)).all()
        assert_sympy_agrees(model, X, y)
        assert all(np.isfinite(member.formula.predict(X)).all() for member in model.pareto_front_)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_odd_tables(seed):
    odd_fit(seed)
