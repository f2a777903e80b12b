"""Each built-in mutation, by itself: from this parent, on this table, it gives a child of this form."""

import numpy as np
import pytest
from engine_support import UNIFORM
from proposal_support import assert_canonical, context_of, fitted, parse, task_of
from strategies import random_program

from faigp_deap import DefaultPreset
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.searching.repertoire import make_repertoire
from faigp_deap.builtin.mutations import MUTATIONS
from faigp_deap.evolution.crossover import crossed
from faigp_deap.evolution.splicing import decoded
from faigp_deap.io.migrations import is_unchanged

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the search, too, lets a child overflow
FUNCTIONS = {mutation.name: mutation.function for mutation in MUTATIONS}

# The parent, and the law whose missing part has to be read from the residuals. Chance would take thousands of calls.
GUIDED = {
    "add_term": ("x^2", "x^2 + 0.7*cos(y*z)"),
    "add_operand": ("sin(x)", "sin(x + 0.1*y/z)"),
    "correct": ("x^2", "x^2/(1 + 0.05*y*z)"),
    "modulate": ("x^2", "x^2*cos(y*z)"),
    "add_factor": ("x^2", "x^2/(y + z)^2"),
    "exchange": ("x^3 + y", "x^3 + cos(z)"),
    "join": ("x^2", "max(x^2, 1.5*y)"),
    "add_product": ("x^3 + sin(y)", "x^3 + sin(y) + sin(y)*cos(z)"),
    "refill": ("x^3 + y", "x^3 + cos(y) + sin(z)"),
    "add_wave": ("x^2", "x^2 + 0.5*sin(23*y + 1)"),
    "best_factor": ("x^2", "x^2*exp(-1.7*y)"),
    "best_replacement": ("x^2*sin(y)", "x^2*z^2"),
    "best_wrapper": ("x*y", "(1 + 3*x*y)^0.5"),
    "best_shift": ("x/y", "x/(y + 2*z)"),
}
# The parent, and the forms that must be among its children, whatever their coefficients.
BLIND = {
    "rearrange": ("x*y + x*z", ["x*(y + z)"]),
    "change_exponent": ("x^2*sin(y)", ["x^3*sin(y)", "x*sin(y)", "x^2*sin(y)^2", "x^2.001*sin(y)"]),
    "free_exponents": ("sin(x)", ["sin(x)*y^0.001", "sin(x)*x^0.001*y^0.001*z^0.001"]),
    "swap_variable": ("x*sin(y)", ["z*sin(y)", "x*sin(z)"]),
    "swap_operator": ("x + sin(y)", ["x + cos(y)", "x + exp(y)", "x + y"]),
    "to_logarithm": ("x + y^0.1", ["x + 1 + log(y)"]),
    "restart_constants": ("x + sin(2*y + 1)", ["x + sin(y + 1)"]),
    "drop": ("x*sin(y) + z", ["x*sin(y)", "z", "x + z", "sin(y) + z"]),
    "times_variable": ("sin(x)", ["y*sin(x)", "sin(x)/z", "y^2*sin(x)"]),
    "shift": ("sin(x)/y", ["sin(x + 1)/y", "sin(x)/(y + 1)", "sin(x + z)/y"]),
    "add_constant": ("x*sin(y)", ["x*sin(y) + 1", "x*(sin(y) + 1)", "(x + 1)*sin(y)"]),
    "wrap": ("x", ["sin(x)", "x/(1 + x)", "log(1 + x)", "1 - exp(x)", "sin(x)/cos(x)"]),
    "raise_whole": ("x + y", ["(x^2 + y^2)^0.5", "1/(1/x + 1/y)", "x/(1 + y/x)"]),
    "copy_term": ("sin(x)", ["sin(x) + sin(y)", "sin(x) + sin(2*x)", "sin(x) + z*sin(x)"]),
    "substitute": ("x*sin(x)", ["x*y*sin(x*y)", "(x + z)*sin(x + z)"]),
    "reuse_part": ("x + sin(y)", ["x*sin(y) + sin(y)", "x + sin(y + x)"]),
}
ANY_LAW = "x*y + z"
WITH_MAX = DefaultPreset(prior="uniform", operators=[*DefaultPreset.operators, "max"])


def children(name, parent, context, calls):
    return [child for _ in range(calls) if (child := FUNCTIONS[name](parent, context)) is not None]


def test_every_mutation_has_a_case():
    assert sorted([*GUIDED, *BLIND]) == sorted(DefaultPreset.mutations)


@pytest.mark.parametrize("name", GUIDED)
def test_a_guided_mutation_finds_what_the_parent_lacks(name):
    text, law = GUIDED[name]
    task = task_of(law, WITH_MAX if name == "join" else UNIFORM)
    parent = fitted([parse(text)], task)[0][0]
    found = [child for seed in range(4) for child in children(name, parent, context_of(task, seed), 40)]
    alike = [child for child in found if child.shape == parse(law).shape]
    assert alike and min(error for _, error in fitted(alike, task)) < 1e-12
    assert_canonical(alike[0])


@pytest.mark.parametrize("seed", range(20))
def test_a_tape_decodes_to_the_program_that_it_came_from(seed):
    program = random_program(seed)
    decoded_again = decoded(program.code, (part.operator for part in program.nodes()))
    X = np.random.default_rng(0).uniform(0.5, 3, (20, max(program.variables(), default=0) + 1))
    assert decoded_again.evaluate(X) == pytest.approx(program.evaluate(X), nan_ok=True)


def test_a_brood_counts_each_member_and_is_smaller_where_fitting_is_slower(monkeypatch):
    def brood_size(preset, rows):
        task = task_of(ANY_LAW, preset, rows)
        context = context_of(task, preset=preset)
        batches = []
        with monkeypatch.context() as patch:
            fit = type(task).fit
            patch.setattr(type(task), "fit", lambda *given: batches.append(len(given[1].starts) - 1) or fit(*given))
            FUNCTIONS["best_factor"](parse("x*y"), context)
        assert batches == [context.budget.spent]
        return context.budget.spent

    usual = brood_size(UNIFORM, 64)
    assert 1 < brood_size(UNIFORM, 256) < usual
    assert 1 < brood_size(DefaultPreset(prior="uniform", loss="mae"), 64) < usual


@pytest.mark.parametrize("name", BLIND)
def test_a_blind_mutation_gives_its_forms(name):
    parent, forms = BLIND[name]
    found = set(children(name, parse(parent), context_of(task_of(ANY_LAW)), 400)) - {parse(parent)}
    assert [form for form in forms if parse(form).shape not in {child.shape for child in found}] == []


@pytest.mark.parametrize("parent", ["x*y + x*z", "(x + y)^2*z", "log(x) - log(y)", "x^2 + 3*x*y", "(x + 2)/(x + 1)"])
def test_rearranging_keeps_the_function(parent):
    task = task_of(ANY_LAW)
    values = task.values([parse(parent), *children("rearrange", parse(parent), context_of(task), 20)])
    assert np.isclose(values[1:], values[0]).all(axis=1).any()


def test_a_logarithm_takes_over_where_the_faint_power_was():
    task, parent = task_of(ANY_LAW), parse("x + 2*y^0.01")
    before, after = task.values([parent, FUNCTIONS["to_logarithm"](parent, context_of(task))])
    assert after == pytest.approx(before, abs=2e-4)


def test_crossover_brings_in_a_part_of_the_donor_in_each_way():
    context = context_of(task_of(ANY_LAW))
    receiver, donor = context.indexed(parse("exp(x)")), context.indexed(parse("z + sin(y)"))
    found = {crossed(receiver, donor, context).shape for _ in range(400)}
    forms = ["exp(x)*sin(y)", "exp(x)/sin(y)", "exp(x) + sin(y)", "exp(x)*(1 + sin(y))", "exp(sin(y))"]
    assert [form for form in forms if parse(form).shape not in found] == []


@pytest.fixture(scope="module")
def crowd():
    """A context, and parents of all sorts that have a value on its table."""
    task = task_of(ANY_LAW, WITH_MAX, rows=40)
    programs = [*map(random_program, range(40)), *(parse(text) for text, _ in (GUIDED | BLIND).values()), parse("2")]
    return context_of(task), [each for each in programs if (np.abs(task.values([each])) < 1e6).all()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_children_are_canonical(name, crowd):
    context, parents = crowd
    found = [child for parent in parents for child in children(name, parent, context, 2)]
    allowed = list(filter(context.space.limits.allows, found))
    assert len(allowed) > len(found) / 2
    for child in allowed:
        assert_canonical(child)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_children_keep_to_the_operators(name):
    preset = DefaultPreset(prior="uniform", operators=["affine"])
    context = context_of(task_of(ANY_LAW, preset, rows=40), preset=preset)
    parent = parse("x^2*y + x/(1 + z)")
    for child in [parent, *children(name, parent, context, 30)]:
        assert {part.operator.name for part in child.nodes()} <= {"affine", "sum", "prod"}, child
        assert all(part.exponent % 1 == 0 for part in child.nodes()), child


def test_a_retired_name_stands_for_a_component_that_remains():
    task = task_of(ANY_LAW)
    repertoire = make_repertoire(["add_root", "add_mixed_wave", "add_wave"], "peeled_law", (), make_registry(), task)
    assert [each.name for each in repertoire.mutations] == ["raise_whole", "add_wave"]
    assert [each.name for each in repertoire.seeders] == ["reworked_part"]


def test_a_checkpoint_with_an_earlier_default_repertoire_is_the_same_search():
    current = list(DefaultPreset.seeders)
    earlier = [*(name for name in current if name != "decomposed_law"), "peeled_law"]
    assert is_unchanged("seeders", earlier, current)
    assert not is_unchanged("seeders", earlier[1:], current)
