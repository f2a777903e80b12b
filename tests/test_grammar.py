import json
import pickle
from random import Random

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import NAMES, POINTS, assert_same_values, programs, rows_to_compare

from faigp_deap.grammar.algebra import add, expand, multiply, power
from faigp_deap.grammar.editing import rewrite
from faigp_deap.grammar.intervals import bounds
from faigp_deap.grammar.length import exponent_length, length, size
from faigp_deap.grammar.operators import PRODUCT, SUM
from faigp_deap.grammar.program import Program
from faigp_deap.grammar.serial import from_json, to_json
from faigp_deap.grammar.written.expression import evaluate
from faigp_deap.grammar.written.lowering import lower
from faigp_deap.grammar.written.text import display


def parse(text):
    return Program.parse(text, NAMES)


@given(programs, programs)
def test_unions_keep_the_value(a, b):
    left, right = a.evaluate(POINTS), b.evaluate(POINTS)
    rows = rows_to_compare(a.evaluate, b.evaluate)
    with np.errstate(all="ignore"):
        assert_same_values(add([a, b, a]).evaluate(POINTS), left + right + left, rows)
        assert_same_values(multiply([a, b, a]).evaluate(POINTS), left * right * left, rows)


@given(programs, st.sampled_from([2, 3, -1, -2, 0.5, 1.5, 1 / 3]))
def test_powers_keep_the_value(program, exponent):
    @np.errstate(all="ignore")
    def raised(points):
        values = program.evaluate(points)
        return (np.abs(values) if exponent % 1 else values) ** exponent

    rows = rows_to_compare(program.evaluate, raised)
    assert_same_values(power(program, exponent).evaluate(POINTS), raised(POINTS), rows)


@given(programs)
def test_expanding_keeps_the_value_and_leaves_no_sum_as_a_factor(program):
    expanded = expand(program)
    assert_same_values(expanded.evaluate(POINTS), program.evaluate(POINTS), rows_to_compare(program.evaluate))
    factors = [factor for part in expanded.nodes() if part.kind == PRODUCT for factor in part.operands]
    assert not any(factor.kind == SUM and factor.exponent == 1 for factor in factors)


@given(programs)
def test_canonicalising_is_idempotent(program):
    assert rewrite(program, lambda part: part) == program


@given(st.lists(programs, min_size=2, max_size=4), st.integers(0, 99))
def test_operand_order_never_matters(operands, seed):
    operands += operands[:1]
    shuffled = Random(seed).sample(operands, len(operands))
    for union in (add, multiply):
        assert union(shuffled) == union(operands)
        assert hash(union(shuffled)) == hash(union(operands))


@given(programs)
def test_round_trips(program):
    assert parse(program.text(NAMES)) == program
    assert from_json(json.loads(json.dumps(to_json(program))), 3) == program
    assert pickle.loads(pickle.dumps(program)) == program


@given(programs)
def test_sympy_agrees(program):
    with np.errstate(all="ignore"):
        values = sympy.lambdify(sympy.symbols(NAMES), program.sympy(NAMES))(*POINTS.T) + np.zeros(len(POINTS))
    assert_same_values(values, program.evaluate(POINTS), rows_to_compare(program.evaluate))


@given(programs)
def test_bounds_hold_and_dropping_abs_changes_nothing_inside_the_box(program):
    points, box = np.abs(POINTS) + 0.5, [(0.5, 2.5)] * 3
    values = program.evaluate(points)
    low, high = bounds(program, box)
    finite = values[np.isfinite(values)]
    assert np.all((finite >= low - 1e-9 * abs(finite)) & (finite <= high + 1e-9 * abs(finite)))
    assert_same_values(evaluate(lower(program, box), points), values, rows_to_compare(program.evaluate, points=points))


@pytest.mark.parametrize(
    ("left", "right"),
    [("x + x^2 - x", "x^2"), ("x*y*x", "y*x**2"), ("0*x + y^0", "1"), ("x^y", "exp(y*log(x))"), ("2*(x+1)", "2+2*x")],
)
def test_equal_programs(left, right):
    assert parse(left) == parse(right)


def test_a_power_of_a_sum_is_one_tuple():
    coefficient, operator, operands, exponent = parse("3*(x+1)^5")
    assert (coefficient, operator.name, len(operands), exponent) == (3, "sum", 2, 5)
    with pytest.raises(AttributeError):
        parse("x").exponent = 2


def test_protected_operators():
    X = np.array([[-4.0, 0, 0], [0.0, 0, 0]])
    assert parse("sqrt(x) + log(x)").evaluate(X) == pytest.approx([2 + np.log(4), 0])
    assert parse("x^0.5*x^0.5").evaluate(X) == pytest.approx([4, 0])


@pytest.mark.parametrize(
    ("text", "plain", "with_exponent", "printed"),
    [
        ("x", 4, 3, 1),
        ("2/x^3", 4, 7, 3),
        ("sin(2*x + y + 1)^2", 6, 9, 6),  # 3 + |{x, y, r}|, and 1 + (1 + 3)·2
        ("x*cos(y)", 11, 8, 3),  # 3 + 4 + 4, and 1 + (1 + 3 + 3)
        ("(x + y^2)^3", 8, 22, 4),  # 3 + 1 + 4, and 1 + (1 + 1 + 5)·3
    ],
)
def test_lengths(text, plain, with_exponent, printed):
    assert (length(parse(text)), exponent_length(parse(text)), size(parse(text))) == (plain, with_exponent, printed)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("x*y/(4*pi*z^2)", "x*y/(4*pi*z^2)"),
        ("exp(x)/2 - exp(-x)/2", "sinh(x)"),
        ("y*sin(x)/cos(x)", "y*tan(x)"),
        ("(exp(x) - exp(-x))/(exp(x) + exp(-x))", "tanh(x)"),
        ("0.3*x^0.5 + y^(1/3)", "0.3*sqrt(x) + y^(1/3)"),
        ("log(x - 1.5)", "log(abs(x - 1.5))"),
        ("exp(y*log(x))", "x^y"),
        ("1 - x", "1 - x"),
    ],
)
def test_display(text, shown):
    assert display(lower(parse(text), [(1, 2)] * 3), NAMES) == shown


def test_latex_keeps_names_as_text():
    program = Program.parse(r"theta^2/(1 + `\input{x}`)", ["theta", r"\input{x}"])
    assert program.latex(["theta", r"\input{x}"]) == r"\frac{\theta^{2}}{1 + \text{\textbackslash{}input\{x\}}}"


def test_any_name_round_trips():
    names = ["sin", "pi", "a`b c"]
    program = parse("sin(x)*y + pi*z")
    assert Program.parse(program.text(names), names) == program


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "unknown function"),
        ("w + 1", "unknown variable 'w'"),
        ("x +", "found the end"),
        ("2 x", "character 3"),
        ("x/0", "divides by zero"),
        ("9^9^9^9", "not finite"),
        ("(" * 100 + "x" + ")" * 100, "nested"),
        ("x+" * 20_000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_name_their_fault(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "1 + x + x^2",
        "1 + 1/x + 1/x^2",
        "1 - x + x^2 - x^3",
        "x^2 + x + 2",
        "2 + x - x^2",
        "x + x^2 - x^3",
        "-x^2 + x - 2",
        "y - x - 2",
    ],
)
def test_a_sum_is_written_in_order_of_its_powers(text):
    assert display(lower(Program.parse(text, "xy")), "xy") == text


def test_sympy_keeps_a_large_offset_inside_the_exponential():
    expression = parse("3*exp(2.5*x - 3104.25)").sympy(NAMES).subs("x", sympy.Symbol("t"))
    assert sympy.lambdify("t", expression)(1242.1) == pytest.approx(3 * np.e)
