import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from scipy.special import j0
from strategies import NAMES, POINTS, assert_same_values, programs, rows_to_compare

from faigp_deap.grammar.algebra import add
from faigp_deap.grammar.operators import CORE, Operator
from faigp_deap.grammar.program import Program
from faigp_deap.numeric.compiled.solver import Effort
from faigp_deap.numeric.fitter import Fitter
from faigp_deap.numeric.tape import Tapes

FITTER = Fitter(POINTS, np.zeros(len(POINTS)), protected_log=True)


def refit(fitter, program):
    tapes = Tapes.of([program])
    error = fitter.fit(tapes, Effort(steps=150, tolerance=1e-9))[0][0]
    return tapes.program(0, program) if error < np.inf else program, error


@given(programs)
def test_kernels_agree_with_sympy(program):
    function = sympy.lambdify(sympy.symbols(NAMES), program.sympy(NAMES))
    with np.errstate(all="ignore"):
        expected = function(*POINTS.T) + np.zeros(len(POINTS))
    assert_same_values(FITTER.predict(Tapes.of([program]))[0], expected, steady_rows(program))


def steady_rows(program):
    """The kernels refuse a sine with no digits left, even if a tiny factor would hide it."""
    waves = [part for part in program.nodes() if part.operator.name in ("sin", "cos")]
    return rows_to_compare(program.evaluate, *(add(wave.operands).evaluate for wave in waves))


@pytest.mark.parametrize(
    ("got", "expected", "rows"),
    [
        ([*[1] * 99, 2], [1] * 100, slice(None)),
        ([1, np.nan], [1, 1], slice(None)),
        ([1, np.nan], [1, np.nan], slice(None)),
        ([1, 1], [1, 1], [False, False]),
    ],
)
def test_the_comparison_fails_on_one_wrong_row_and_on_no_rows(got, expected, rows):
    with pytest.raises(AssertionError):
        assert_same_values(np.array(got), np.array(expected), rows)


@given(programs)
def test_jacobians_agree_with_finite_differences(program):
    tapes, steady, compared = Tapes.of([program]), steady_rows(program), 0
    for derivative, (row, field) in zip(FITTER.linearise(tapes).jacobian, np.argwhere(tapes.free)):

        def difference(step, row=row, field=field):
            moved = [tapes._replace(rows=tapes.rows.copy()) for _ in range(2)]
            step *= abs(tapes.rows[row, field])
            moved[0].rows[row, field] += step
            moved[1].rows[row, field] -= step
            with np.errstate(all="ignore"):
                return (FITTER.predict(moved[0])[0] - FITTER.predict(moved[1])[0]) / (2 * step)

        fine, coarse = difference(1e-6), difference(3e-6)
        trusted = steady & np.isclose(fine, coarse, rtol=1e-5, atol=0) & (fine != 0) & np.isfinite(fine)
        if trusted.any():  # a constant may have too faint an effect for differences to show
            assert_same_values(derivative, fine, trusted, rtol=1e-3)
            compared += 1
    assume(compared)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", np.linspace(-700, 700, 999)),
        ("log", np.append(np.geomspace(1e-300, 1e300, 500), np.linspace(-2, 2, 500))),
        ("sin", np.linspace(-1e4, 1e4, 999)),
        ("cos", np.linspace(-7, 7, 999)),
    ],
)
def test_elementary_functions_are_accurate_to_rounding(name, x):
    values = Fitter(x[:, None], x).predict(Tapes.of([Program.parse(f"{name}(x)", "x")]))[0]
    np.testing.assert_allclose(values, CORE[name].function(x), rtol=2e-15)


@pytest.mark.parametrize(
    ("start", "truth"),
    [
        ("exp(-x) + exp(-0.1*x)", "7*exp(-2.2*x) + 2*exp(-0.3*x)"),
        ("x^1.1", "3e-20*x^0.73"),
        ("j0(1.5*x) + x", "2.5*j0(1.7*x) + 0.3*x"),
    ],
)
def test_constants_are_recovered(start, truth):
    operators = [*CORE.values(), Operator("j0", j0)]
    X = np.linspace(0, 4, 50)[:, None]
    law = Program.parse(truth, "x", operators)
    fitted, _ = refit(Fitter(X, law.evaluate(X), operators=operators), Program.parse(start, "x", operators))
    np.testing.assert_allclose(Tapes.of([fitted]).rows, Tapes.of([law]).rows, rtol=1e-9)


@pytest.mark.parametrize("text", ["1/x", "log(x)", "exp(exp(9*x))"])
def test_a_program_that_is_not_finite_is_invalid(text):
    X = np.linspace(0, 4, 9)[:, None]
    assert refit(Fitter(X, X[:, 0]), Program.parse(text, "x"))[1] == np.inf


@given(programs, programs)
def test_a_batch_has_the_values_and_jacobians_of_its_tapes(first, second):
    values, jacobian = FITTER.jacobians(Tapes.of([first, second]))
    alone = [FITTER.linearise(Tapes.of([each])) for each in (first, second)]
    np.testing.assert_array_equal(values, [each.values[-1] for each in alone])
    np.testing.assert_array_equal(jacobian, np.vstack([each.jacobian for each in alone]))
