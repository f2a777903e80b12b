import ctypes
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import sympy
from front_support import AWKWARD_NAMES, awkward_model, model_of
from scipy import special

from faigp_deap import FaiGPRegressor, Operator
from faigp_deap.grammar.operators import BUILT_IN, CORE
from faigp_deap.io.exports import EXPORTERS

FORMULAS = [
    "1.2345678901234567*x0^1.5/(0.3 + x1)^2 - 2/3",
    "-x0^2 - x1/(2*pi*x0) + 1e-20*x0^-3",
    "sqrt(x0 - x1)*log(x1 - 1.7) + (x0 - 2)^0.37",
    "sin(3.3*x0)/cos(3.3*x0) + exp(x1/4) - exp(-x1/4)",
    "x0^x1 + 1/(x0*x1) + (x0^2 + 1)^-0.5",
    "3/2 - 1/(1 + exp(-x0))",
    "-1/3",
]
OPERATORS = [
    Operator("bessel", special.j0),
    Operator("atan", np.arctan, sympy=sympy.atan),
    Operator("logistic", lambda u: 1 / (1 + np.exp(-u)), sympy=lambda u: 1 / (1 + sympy.exp(-u))),
    Operator("dip", lambda u: -((u - 1) ** 2) / 2, sympy=lambda u: -((u - 1) ** 2) / 2),
    Operator("opaque", lambda u: u + 1),
    *CORE.values(),
]
SPREADSHEET = {"POWER": np.power, "LN": np.log, "IF": np.where, "BESSELJ": lambda u, order: special.jv(order, u)}
SPREADSHEET |= {"IFERROR": lambda value, other: np.where(np.isfinite(value), value, other), "NA": lambda: np.nan}
SPREADSHEET |= {"MAX": lambda *values: np.max(np.broadcast_arrays(*values), axis=0)}
SPREADSHEET |= {
    name.upper(): getattr(np, name)
    for name in ["abs", "sqrt", "sin", "cos", "tan", "exp", "sinh", "cosh", "tanh", "atan", "asin"]
}
SPREADSHEET |= {"MIN": np.minimum, "SUMSQ": lambda u, v: u**2 + v**2, "ATAN2": lambda x, y: np.arctan2(y, x)}


def run_python(model, X, folder):
    exec(model.export("python"), scope := {})
    return scope["predict"](*X.T)


def run_sympy(model, X, folder):
    exec(model.export("sympy"), scope := {})
    symbols = [sympy.Symbol(name) for name in model.formula_.names]
    function = sympy.lambdify(symbols, scope["formula"], ["scipy", "numpy"], dummify=True)
    return function(*X.T)


def run_spreadsheet(model, X, folder):
    """Calls and the four operations mean the same in Python, and the export uses nothing else."""
    text = model.export("spreadsheet")
    assert re.fullmatch(r"=[A-Z0-9.,()*/+=> -]+", text)
    cells = {f"{chr(65 + index)}2": column for index, column in enumerate(X.T)}
    return eval(text[1:].replace("=", "=="), SPREADSHEET | cells)


def run_c(model, X, folder):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    library = folder / f"model{len(list(folder.iterdir()))}.so"
    command = ["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"]
    subprocess.run(command, input=model.export("c") + "\n", text=True, check=True)
    function = ctypes.CDLL(str(library)).predict
    function.restype = ctypes.c_double
    return np.array([function((ctypes.c_double * len(row))(*row)) for row in X])


@pytest.fixture(params=[run_python, run_sympy, run_spreadsheet, run_c])
def check_front(request, tmp_path):
    def check(model):
        rng, width = np.random.default_rng(1), model.n_features_in_
        X = np.vstack([rng.uniform(*ends, (40, width)) for ends in ((0.5, 3), (-3, 3), (0, 30), (-30, 30))])
        X[0] = 0
        for index in range(len(model.pareto_front_)):
            member = model.choose(index)
            expected = member.predict(pd.DataFrame(X, columns=model.feature_names_in_))
            with np.errstate(all="ignore"):
                actual = np.broadcast_to(request.param(member, X, tmp_path), len(X))
            finite = np.isfinite(expected)
            assert finite.sum() >= 40
            # SymPy reorders sums, so where terms cancel its rounding is relative to the terms.
            slack = 1e-12 * np.median(np.abs(expected[finite])) * (request.param is run_sympy)
            np.testing.assert_allclose(actual[finite], expected[finite], rtol=1e-12, atol=slack)

    return check


@pytest.fixture(scope="module")
def searched():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0.5, 3, (60, 2)), columns=["lambda", "T (°C)"])
    y = np.sin(2 * table["lambda"]) / (1 + table["T (°C)"] ** 1.3) + rng.normal(0, 0.01, 60)
    return FaiGPRegressor(generations=3, population_size=50, random_state=0).fit(table, y)


def test_every_member_of_a_searched_front(check_front, searched):
    assert len(searched.pareto_front_) > 2
    check_front(searched)


def test_each_kind_of_formula(check_front):
    check_front(model_of(FORMULAS)[0])
    check_front(model_of(FORMULAS[2:3], low=-3)[0])


def test_protected_logarithm_of_zero(check_front):
    model = model_of(["x1 + log(x0)"], low=0)[0]
    assert model.formula_.guard_zero
    check_front(model)


def test_plugin_operators(check_front):
    check_front(model_of(["2.5*bessel(x0) - atan(x1)^2", "x1/logistic(x0 - x1) - dip(x0)"], operators=OPERATORS)[0])


def test_awkward_names(check_front):
    check_front(awkward_model()[0])


def test_names_stay_text_in_latex():
    latex = awkward_model(target=r"\input{y}")[0].export("latex")
    assert set(re.findall(r"\\[A-Za-z]+", latex)) <= {
        *(r"\text" + name for name in ("", "backslash", "less", "greater", "asciicircum")),
        r"\lambda",
    }
    assert not re.search(r"(?<!\\)[%$#&]", latex) and len(AWKWARD_NAMES) - 1 == latex.count(" + ")


@pytest.mark.parametrize("language", sorted(set(map(str.lower, EXPORTERS)) - {"latex"}))
def test_an_operator_without_a_form_is_named(language):
    with pytest.raises(ValueError, match="'opaque' has no"):
        model_of(["opaque(x0)"], operators=OPERATORS)[0].export(language)


def test_an_export_that_would_explode_is_refused():
    model = model_of(["log(" * 40 + "x0" + ")" * 40], low=0)[0]
    with pytest.raises(ValueError, match="8,191 characters"):
        model.export("spreadsheet")


def test_operators_of_several_arguments_are_exported(check_front):
    added = [
        Operator("hypot", np.hypot, sympy=lambda u, v: sympy.sqrt(u**2 + v**2), arity=2),
        Operator("angle", np.arctan2, sympy=sympy.atan2, arity=2),
        Operator("top", lambda *each: np.max(each, axis=0), sympy=sympy.Max, arity=3),
    ]
    texts = ["max(x0, 0) - 2*min(x0 + 1, -x1)^2", "hypot(x0, 2*x1)*angle(x1 - 1, 3*x0)", "top(x0, -x1, 1.5)"]
    texts += ["asin(sin(x0)/2) + atan(x1)*tanh(abs(x0 - 2))"]
    check_front(model_of(texts, ["a", "b"], operators=[*BUILT_IN.values(), *added])[0])
