"""`ln`, `log10` and `log2` are shorthand, and a template is printed with the bases that it was written with."""

import numpy as np
import pytest
import sympy

from faigp_deap import DefaultPreset, FaiGPRegressor, Program, fit_formula, load
from faigp_deap.grammar.written.expression import evaluate
from faigp_deap.grammar.written.latex import to_latex
from faigp_deap.grammar.written.lowering import lower
from faigp_deap.grammar.written.named_constants import with_constants_set
from faigp_deap.grammar.written.symbolic import to_sympy
from faigp_deap.grammar.written.text import display

NAMES = ["x", "a", "h"]
ROWS = np.random.default_rng(0).uniform(1.5, 3, (5, 3))


@pytest.mark.parametrize(("name", "function"), [("ln", np.log), ("log10", np.log10), ("log2", np.log2)])
def test_a_given_formula_has_the_constants_of_its_base(name, function):
    x = np.arange(1.0, 9)
    constants = fit_formula(f"a*{name}(x) + b/{name}(8)", x, 2.5 * function(x) + 7 / function(8)).constants_
    assert [each.value for each in constants.values()] == pytest.approx([2.5, 7])


@pytest.mark.parametrize(
    "text",
    ["a*log10(x)", "20*a*log10(x)^2", "a/log2(x)", "10^(h*(a - log10(x)))", "2^(-x/a)", "10^(a - log10(x))"]
    + ["a*log(x)", "exp(2*a*x)", "10^(0.1*a*x)"],
)
def test_the_bases_are_printed_as_they_were_written(text):
    program = Program.parse(text, NAMES)
    written = with_constants_set(lower(program, [(1.5, 3)] * 3), 1, {})
    assert display(written, NAMES) == text
    assert evaluate(written, ROWS) == pytest.approx(program.evaluate(ROWS), rel=1e-13)
    assert sympy.lambdify(NAMES, to_sympy(written, NAMES))(*ROWS.T) == pytest.approx(program.evaluate(ROWS))
    assert (r"\log_{10}" in to_latex(written, NAMES)) == ("log10" in text)


def test_a_template_with_groups_keeps_its_bases_when_saved_and_exported(tmp_path):
    X = {"g": np.repeat(["a", "b"], 12), "c": np.tile(np.geomspace(0.01, 100, 12), 2)}
    y = 1 / (1 + 10 ** (1.3 * (np.repeat([-0.4, 0.5], 12) - np.log10(X["c"])))) + 0.002 * np.sin(np.arange(24) ** 2)
    preset = DefaultPreset(template="1/(1 + 10^(h*(e - log10(c))))")
    FaiGPRegressor(preset, group="g", generations=1, random_state=0).fit(X, y).save(tmp_path / "model.json")
    model, module = load(tmp_path / "model.json"), {}
    assert "10^(" in str(model.formula_) and "log10(c)" in str(model.formula_)
    exec(model.export("python"), module)
    assert module["predict"](X["g"], X["c"]) == pytest.approx(model.predict(X))
    assert model.predict(X) == pytest.approx(y, abs=0.01)
