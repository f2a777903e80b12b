"""What is printed can be typed in again, and a ban holds for it."""

import re
from random import Random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import NAMES, POINTS, assert_same_values, random_program, rows_to_compare

from faigp_deap import DefaultPreset, FaiGPRegressor, Operator, Program, fit_formula
from faigp_deap.cli.app import main
from faigp_deap.grammar.operators import CORE
from faigp_deap.grammar.written.formula import Formula
from faigp_deap.grammar.written.nesting import PRINTED_ONLY
from faigp_deap.grammar.written.parser import check_syntax, constant_names
from faigp_deap.report.markup import printable
from faigp_deap.task.space.limits import Limits, checked_guess

# Each is printed as a function that is no operator, or with one.
WRAPPERS = [
    "sin(U)/cos(U)",
    "exp(U) - exp(-(U))",
    "y*(exp(U) + exp(-(U)))",
    "(exp(U) - exp(-(U)))/(exp(U) + exp(-(U)))",
    "sqrt(U)^2",
    "sqrt(sin(U))/sqrt(cos(U))",
    "exp(z*log(U))",
    "(U)^0.5*2^0.5",
    "log(U)",
]
FUNCTIONS = ["sqrt", "sin", "cos", "log", "exp", *PRINTED_ONLY]


@st.composite
def formulas(draw, names=None):
    """A formula and rows within its ranges."""
    rng = Random(draw(st.integers(0, 10**6)))
    text = rng.choice([random_program(rng.randrange(10**6)).text(NAMES), "x/3"])
    for wrapper in rng.choices(WRAPPERS, k=rng.randint(0, 2)):
        text = wrapper.replace("U", text)
    try:
        program = Program.parse(text, NAMES)
    except ValueError:  # a constant that overflows or vanishes
        program = Program.parse("x", NAMES)
    rows = rng.choice([POINTS, np.abs(POINTS) / 4 + 0.5])
    box = tuple(zip(rows.min(axis=0), rows.max(axis=0)))
    return Formula(program, tuple(NAMES if names is None else draw(names)), box, guard_zero=rng.random() < 0.2), rows


def as_printed(name):
    return " ".join(printable(name).split())


any_names = st.one_of(st.text(max_size=6), st.sampled_from(["pi", "tan", "abs", "e\u0301", "a·b", "a\u00a0b", "1e5"]))


@given(formulas(st.lists(any_names, min_size=3, max_size=3, unique_by=as_printed)))
def test_what_is_printed_reads_back_with_the_same_values(case):
    formula, rows = case
    exact, rounded = printable(formula.text(None)), printable(str(formula))
    for text in (exact, rounded):
        check_syntax(text)
        assert constant_names(text, formula.names) == ()
        Program.parse(text, formula.names)
    read_back, steady = Program.parse(exact, formula.names), rows_to_compare(formula.predict, points=rows)
    assert_same_values(read_back.evaluate(rows), formula.predict(rows), steady, rtol=1e-6)


@given(formulas())
def test_a_printed_formula_needs_no_operator_that_its_program_lacks(case):
    formula, _ = case
    used = {part.operator.name for part in formula.program.nodes()}
    read = Program.parse(formula.text(None), NAMES, [name for name in CORE if name in used])
    assert {part.operator.name for part in read.nodes()} <= {*used, "affine", "sum", "prod"}


def printed_nestings(text):
    """Each (outer, inner) pair of functions in the text, found by its brackets alone. A root of a number is none."""
    text = re.sub(r"sqrt\((?:[\d*/^]|pi|\((?:[\d*^]|pi)+\))+\)", "1", text).replace("log0", "log")
    open_calls, pairs = [], set()
    for name, bracket in re.findall(r"([a-z]*)([()])", text):
        if bracket == ")":
            open_calls.pop()
            continue
        pairs |= {(outer, name) for outer in open_calls if outer and name}
        open_calls.append(name)
    return pairs


@given(formulas())
def test_a_ban_holds_for_the_formula_as_printed(case):
    formula, _ = case
    shown = printed_nestings(str(formula))
    fits_otherwise = Limits().allows(formula.program)
    for ban in shown | {("tan", "tanh"), ("cosh", "sinh"), ("abs", "tan")}:
        allowed = Limits(bans=frozenset([ban]), box=formula.box).allows(formula.program)
        assert allowed == (fits_otherwise and ban not in shown), ban


@pytest.mark.parametrize(
    "text", ["2*tan(x)", "tanh(3*x)", "y*sinh(x)", "cosh(x - y)", "abs(x - y)", "log(abs(x))", "abs(x)^y", "abs(x)^1.5"]
)
def test_shorthand_is_printed_as_it_was_typed(text):
    assert str(Formula(Program.parse(text, NAMES), tuple(NAMES), ((-1, 1),) * 3)) == text


def test_shorthand_of_a_number_and_a_plugins_namesake():
    assert Program.parse("tanh(1000)*abs(-2)*x", NAMES) == Program.parse("2*x", NAMES)
    own = Operator("tanh", np.tanh)
    assert Program.parse("tanh(x)", NAMES, [own]).operator is own


def test_a_guess_names_the_operators_behind_its_shorthand():
    with pytest.raises(ValueError, match="needs cos among the operators"):
        checked_guess("tan(x)", NAMES, [CORE["sin"]], Limits())


@pytest.mark.parametrize("name", ["tan", "tanh", "sinh", "cosh", "abs", "log0"])
def test_the_flags_take_shorthand(tmp_path, capsys, name):
    x = np.linspace(0, 1.5, 31) - 0.25 * (name != "log0")
    printed = f"2.5*{name}(`a b`)"
    table = pd.DataFrame({"a b": x, "y": Program.parse(printed, ["a b"]).evaluate(x[:, None])})
    table.to_csv(path := tmp_path / "table.csv", index=False)
    assert main(["fit", str(path), "--formula", printed.replace("2.5", "c")]) == 0
    assert capsys.readouterr().out.startswith(f"y = c*{name}(`a b`)\nwith c = 2.5\nR² = 1,")
    assert main(["fit", str(path), "--guess", printed, "--generations", "1"]) == 0
    assert "\nR² = 1," in capsys.readouterr().out


def test_a_steep_tanh_does_not_overflow():
    x = np.concatenate([np.linspace(-1, 1, 21), [-900, 900]])
    model = fit_formula("a*tanh(b*x) + c", x, 2 * np.tanh(3 * x) + 1)
    assert model.predict(x[:, None]) == pytest.approx(2 * np.tanh(3 * x) + 1)


def test_a_search_prints_nothing_that_is_banned():
    X = np.random.default_rng(0).uniform(-1, 1, (60, 2))
    preset = DefaultPreset(bans=[("tan", "exp")], guesses=["sin(exp(x1)/3)/cos(1.001*exp(x1)/3)*x0"])
    model = FaiGPRegressor(preset, generations=2, population_size=40, random_state=0)
    front = model.fit(X, X[:, 0] * np.tan(np.exp(X[:, 1]) / 3)).pareto_front_
    assert not any(("tan", "exp") in printed_nestings(str(member.formula)) for member in front)
    assert model.score(X, X[:, 0] * np.tan(np.exp(X[:, 1]) / 3)) > 0.99
