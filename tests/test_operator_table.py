"""Operators of several arguments, the further built-in ones, and all that a row of the table declares."""

import json
import math
import pickle
from dataclasses import replace
from random import Random

import numpy as np
import pytest
import sympy
from deap import gp
from engine_support import task_for
from hypothesis import given
from hypothesis import strategies as st
from strategies import NAMES, POINTS, assert_same_values, rows_to_compare

from faigp_deap import DefaultPreset, FaiGPRegressor, Operator, Program, fit_formula, hookimpl, load, make_toolbox
from faigp_deap.api.plugins import make_registry
from faigp_deap.evolution.basis.calls import within
from faigp_deap.extension.probing import probe
from faigp_deap.grammar.algebra import apply, constant, variable
from faigp_deap.grammar.generation import Sampler
from faigp_deap.grammar.intervals import bounds
from faigp_deap.grammar.operators import BUILT_IN, CORE
from faigp_deap.grammar.rewrites import distributed, factored, shifted_arguments, without_inverse_waves
from faigp_deap.grammar.serial import from_json, to_json
from faigp_deap.io.migrations import is_unchanged
from faigp_deap.numeric.fitter import Fitter, values_at
from faigp_deap.numeric.tape import COEFFICIENT, Tapes
from faigp_deap.postprocess.rewriting import rewritten

HYPOT = Operator("hypot", np.hypot, arity=2)
ATAN2 = Operator("atan2", np.arctan2, sympy=sympy.atan2, arity=2)
BLEND = Operator("blend", lambda u, v, w: u * v + np.sin(w), lambda u, v, w: (v, u, np.cos(w)), arity=3)
ALL = [*BUILT_IN.values(), HYPOT, ATAN2, BLEND]
SAMPLER = Sampler(range(3), [each for each in ALL if each.name != "asin"], dict.fromkeys([1, 2, -1], 1.0))
X = np.random.default_rng(0).uniform(-3, 3, (120, 3))

programs = st.integers(0, 10**6).map(lambda seed: SAMPLER.program(Random(seed), 3))


def read(text):
    return Program.parse(text, NAMES, ALL)


@given(programs)
def test_a_program_reads_back_from_its_text_its_json_and_its_pickle(program):
    rows = rows_to_compare(program.evaluate)
    assert_same_values(read(program.text(NAMES)).evaluate(POINTS), program.evaluate(POINTS), rows)
    assert from_json(to_json(program), 3, {each.name: each for each in ALL}) == program
    assert pickle.loads(pickle.dumps(program)) == program


@given(programs)
def test_the_kernels_give_the_printed_values_and_the_intervals_hold_them(program):
    rows, values = rows_to_compare(program.evaluate), program.evaluate(POINTS)
    assert_same_values(values_at(POINTS, [program], ALL, protected_log=True)[0], values, rows)
    low, high = bounds(program, [(-2, 2)] * 3)
    assert low - 1e-9 <= values[rows].min() and values[rows].max() <= high + 1e-9


@pytest.mark.parametrize(
    "text",
    [
        "2*hypot(1.3*x + 0.2, 0.7*y*z)^2 + z",
        "z*atan2(0.4*x, 1.1*max(0.9*y, 0.3*z - 0.2)) + min(0.5*x, 0.1)",
        "blend(1.2*x, 0.8*atan(1.7*y + 0.1), 0.6*z + 0.5)",
        "1.1*asin(0.3*x) + 0.7*tanh(0.8*y)*abs(z - 0.2)",
    ],
)
def test_the_jacobian_matches_differences(text):
    tapes, fitter = Tapes.of([read(text)]), Fitter(X, X[:, 0], None, ALL)
    slopes, nodes = fitter.linearise(tapes).jacobian, np.flatnonzero(tapes.free[:, COEFFICIENT])
    for node, slope in zip(nodes, slopes, strict=True):
        step = np.zeros_like(tapes.rows)
        step[node, COEFFICIENT] = 1e-6
        above, below = (fitter.predict(tapes._replace(rows=tapes.rows + sign * step))[0] for sign in (1, -1))
        np.testing.assert_allclose(slope, (above - below) / 2e-6, rtol=1e-4, atol=1e-5)


def test_the_compiled_arctangent_has_every_digit():
    sizes = np.append(np.geomspace(1e-200, 1e200, 401), np.linspace(0, 4, 2001))
    points = np.concatenate([sizes, -sizes, [np.inf, -np.inf]])
    np.testing.assert_allclose(values_at(points[:, None], [read("atan(x)")], ())[0], np.arctan(points), rtol=6e-16)


def test_arguments_are_neither_merged_nor_factored_and_only_commuting_ones_are_sorted():
    assert read("hypot(x, x)").evaluate(X) == pytest.approx(math.sqrt(2) * np.abs(X[:, 0]))
    assert read("max(y, x)") == read("max(x, y)")
    assert read("atan2(y, x)") != read("atan2(x, y)")
    assert read("max(2, 3)") == constant(3)
    assert list(factored(read("atan2(x*y, x*z)"))) == []


def test_a_factor_moves_into_a_homogeneous_call():
    assert read("z/hypot(x, y)") in distributed(read("z/(y*hypot(x/y, 1))"))
    assert list(distributed(read("y*atan2(x/y, 1)"))) == []


def test_rewriting_leaves_a_homogeneous_call_its_short_decimals():
    law = read("max(1.3*x*y, 0.7*z + 1.1) - 0.4*x")
    task = task_for(X, law.evaluate(X), DefaultPreset(prior="uniform", operators=["affine", "sin", "max"]))
    assert rewritten(law, task) == law


def test_variation_may_put_an_operator_on_any_number_of_operands():
    assert apply(ATAN2, [variable(0)]) == read("atan2(x, 1)")
    assert apply(ATAN2, map(variable, range(3))) == read("atan2(x, y + z)")


@pytest.mark.parametrize(
    "text, message",
    [("max(x)", "max takes 2 arguments, and is given 1"), ("sin(x, y)", "sin takes 1 argument,"), ("(x, y)", "','")],
)
def test_a_text_with_the_wrong_number_of_arguments_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_stored_formula_with_the_wrong_number_of_arguments_is_refused():
    with pytest.raises(ValueError, match="takes 2 arguments, not 1"):
        from_json([1, "max", [[1, "affine", [0], 1]], 1], 1)


@pytest.mark.parametrize(
    "operator, parities, degree, commutes, follows_shifts",
    [
        (HYPOT, (1, 1), 1, True, False),
        (ATAN2, (-1, 0), 0, False, False),
        (BUILT_IN["max"], (0, 0), 1, True, True),
        (BUILT_IN["atan"], (-1,), None, True, False),
        (BUILT_IN["sqrt"], (1,), 0.5, True, False),
        (Operator("cbrt", np.cbrt), (-1,), 1 / 3, True, False),
        (Operator("clipped", lambda u: np.clip(u, -1e4, 1e4)), (-1,), None, True, True),
        (Operator("softmax", np.logaddexp, arity=2), (0, 0), None, True, True),
        (Operator("strict", np.vectorize(math.sqrt)), (0,), 0.5, True, False),
    ],
)
def test_symmetries_are_read_off_the_values(operator, parities, degree, commutes, follows_shifts):
    assert operator.symmetries == (parities, degree, commutes, follows_shifts)


def test_a_term_moves_into_or_out_of_a_maximum():
    assert read("2*max(x, y + z)") in shifted_arguments(read("2*max(x - z, y) + 2*z"))
    assert read("max(x, y) + z") in shifted_arguments(read("max(x + z, y + z)"))
    assert list(shifted_arguments(read("hypot(x - z, y) + z"))) == []


def test_an_interval_spares_a_root_its_abs():
    bounded = Operator("bounded", np.hypot, arity=2, interval=lambda u, v: (0, math.inf))
    assert not Program.parse("sqrt(bounded(x, y) + 1)", NAMES, [bounded, "sqrt"]).sympy().has(sympy.Abs)
    assert read("sqrt(hypot(x, y) + 1)").sympy().has(sympy.Abs)
    assert not read("log(atan(x) + 2)").sympy().has(sympy.Abs)


@pytest.mark.parametrize("domain", [(-1, 1), (1, math.inf), (-math.inf, -2), (2, 3), (-1, math.inf)])
def test_arguments_are_brought_into_a_domain(domain):
    factors, offsets = within(domain, X.T, np.array([0.01, -1, 50]), np.array([0, 3, -2]))
    moved = X.T * factors[:, None] + offsets[:, None]
    assert domain[0] < moved.min() and moved.max() < domain[1] and factors.all()


@pytest.mark.parametrize(
    "row, message",
    [
        ({"function": np.hypot}, "needs arity=2"),
        ({"function": lambda u: u, "arity": 2}, r"function\(array, array\)"),
        ({"function": np.hypot, "arity": 2, "derivative": lambda u, v: u}, "for each argument"),
        ({"function": np.hypot, "arity": 2, "derivative": lambda u, v: (u, v)}, "where its slope is"),
        ({"function": np.hypot, "arity": 2, "inverse": np.sqrt}, "cannot have an inverse"),
        ({"function": np.sinh, "inverse": np.arcsin}, "its inverse gives"),
        ({"function": np.sinh, "interval": lambda u: u}, "outside its interval"),
        ({"function": np.sinh, "interval": (0, 1)}, "function or None for interval"),
        ({"function": np.sinh, "domain": (1, 0)}, "needs a domain"),
        ({"function": np.sinh, "costs": {"cheap": 1}}, "needs a cost"),
        ({"function": np.sinh, "arity": 5}, "arity of 1 to 4"),
    ],
)
def test_a_wrong_row_is_refused(row, message):
    with pytest.raises(ValueError, match=message):
        probe(Operator("mine", **row))


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - CORE.keys()))
def test_the_built_in_rows_pass_the_checks_of_a_plugins(name):
    twin = replace(BUILT_IN[name], name="twin")
    assert make_registry().resolve(Operator, twin) is twin


class Namesakes:
    """Offers two names that are built in: one with the same function, and one with another."""

    degrees = Operator("asin", lambda u: np.degrees(np.arcsin(u)))

    @hookimpl
    def faigp_operators(self):
        return [Operator("tanh", np.tanh), self.degrees]


def test_a_plugin_may_take_a_name_that_was_built_in_later(tmp_path):
    registry = make_registry([Namesakes])
    assert registry.resolve(Operator, "asin") is Namesakes.degrees
    assert registry.resolve(Operator, "tanh") is BUILT_IN["tanh"]
    y = np.degrees(np.arcsin(X[:, 0] / 4))
    fit_formula("asin(a*x0)", X, y, plugins=[Namesakes]).save(path := tmp_path / "model.json")
    assert load(path, plugins=[Namesakes]).predict(X) == pytest.approx(y)
    with pytest.raises(ValueError, match="needs the operator 'asin'"):
        load(path)


def test_a_checkpoint_from_before_a_default_was_added_still_counts():
    assert is_unchanged("operators", [["sin"]], [["sin"], ["atan", "0.1"]])
    assert is_unchanged("mutations", ["drop"], ["join", "drop"])
    assert not is_unchanged("operators", [["sin"]], [["sin"], ["tanh", "0.1"]])
    assert not is_unchanged("operators", [["sin"], ["atan", "0.1"]], [["sin"]])


def test_named_constants_are_fitted_inside_both_arguments(tmp_path):
    y = 0.5 * np.hypot(X[:, 0] - 0.3, 2) + np.maximum(1.5 * X[:, 1], -0.7)
    model = fit_formula("k*hypot(x0 - a, 2) + max(b*x1, c)", X, y, operators=[HYPOT])
    assert {name: each.value for name, each in model.constants_.items()} == pytest.approx(
        {"k": 0.5, "a": 0.3, "b": 1.5, "c": -0.7}
    )
    model.save(path := tmp_path / "model.json")
    assert json.loads(path.read_text())["operators"] == {"hypot": None}
    assert load(path, operators=[HYPOT]).predict(X) == pytest.approx(y)


def test_the_written_forms_show_every_argument():
    program = read("max(x, 0) + atan(y)*atan2(z, x)")
    assert r"\max\left(x, 0\right)" in program.latex(NAMES) and r"\arctan" in program.latex(NAMES)
    assert sympy.lambdify(NAMES, program.sympy(NAMES))(*X.T) == pytest.approx(program.evaluate(X))


@pytest.mark.parametrize(
    "law, added",
    [
        ("0.6*z + 2.3*hypot(1.7*x, y - 0.4)", HYPOT),
        ("max(1.3*x*y, 0.7*z + 1.1) - 0.4*x", "max"),
        ("y*max(1.7*x, 0)", "max"),
        ("z*min(2*x, 1.3*y + 1)", "min"),
        ("2.1*asin(0.3*x) + y", "asin"),
    ],
)
def test_a_law_is_recovered_as_its_owner_wrote_it(law, added):
    model = FaiGPRegressor(operators=["affine", "sin", added], generations=60, random_state=0, n_jobs=1)
    found = Program.parse(str(model.fit(X, read(law).evaluate(X)).formula_), ["x0", "x1", "x2"], ALL)
    assert found == read(law)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_every_move_keeps_the_number_of_arguments(preset):
    toolbox = make_toolbox(
        X, np.hypot(*X.T[:2]), preset=preset, operators=["affine", "sin", ATAN2, BLEND], random_state=0
    )
    population = toolbox.population(n=150)
    crossover = toolbox.pset.on_trees(gp.cxOnePoint)
    for _ in range(3):
        for first, second in zip(population[::2], population[1::2]):
            assert toolbox.pset.to_program(toolbox.pset.to_tree(first.program)) == first.program
            crossover(*toolbox.mate(*toolbox.mutate(first), *toolbox.mutate(second)))
    calls = [part for each in population for part in each.program.nodes() if part.operator.arity > 1]
    assert len(calls) > 100 and all(len(part.operands) == part.operator.arity for part in calls)


@pytest.mark.parametrize("law", ["0.3*z + 1.5*atan(2.2*x*y - 0.7)", "asin(0.1*x*y)"])
def test_the_default_search_has_the_inverse_tangent_and_sine(law):
    model = FaiGPRegressor(generations=30, random_state=0, n_jobs=1).fit(X, read(law).evaluate(X))
    assert Program.parse(str(model.formula_), ["x0", "x1", "x2"]) == read(law)


def test_a_homogeneous_operator_passes_its_arguments_unit_on():
    y = 0.5 * np.hypot(X[:, 0], X[:, 1]) * X[:, 2]
    model = FaiGPRegressor(operators=["affine", HYPOT], generations=20, random_state=0, n_jobs=1)
    model.fit(X, y, X_units=["m", "m", "kg"], y_units="kg*m")
    assert model.formula_.program == read("0.5*z*hypot(x, y)")
    assert not [unit for unit in model.units_.values() if unit not in ("", "1")]


@pytest.mark.parametrize("text", ["2*sin(asin(x/4))", "cos(asin(x/4))^3", "sin(-atan(x + y))", "3/cos(atan(2*x))"])
def test_a_wave_of_an_inverse_wave_is_algebraic(text):
    (form,) = without_inverse_waves(read(text), with_roots=True)
    assert form.evaluate(X) == pytest.approx(read(text).evaluate(X))
    assert {part.operator.name for part in form.nodes()} <= {"affine", "sum", "prod"}


def test_the_answer_holds_no_wave_of_an_inverse_wave():
    preset = DefaultPreset(guesses=["x2*cos(asin(0.25*x0)) + 3*sin(asin(0.2*x1))"], seeders=(), mutations=())
    y = X[:, 2] * np.sqrt(1 - X[:, 0] ** 2 / 16) + 0.6 * X[:, 1]
    model = FaiGPRegressor(preset, generations=1, random_state=0, n_jobs=1).fit(X, y)
    assert "asin" not in str(model.formula_) and model.predict(X) == pytest.approx(y)
