"""An error in a user's mutation, seeder, motif, `configure` or `algorithm` names the culprit."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from faigp_deap import DefaultPreset, FaiGPRegressor, Motif, Mutation, PaperPreset, Program, Seeder, hookimpl

X = np.random.default_rng(0).uniform(0.5, 3, (40, 2))
Y = np.sin(3 * X[:, 0] * np.cos(2 * X[:, 1] + X[:, 0]))
FIELDS = {Mutation: "mutations", Seeder: "seeders", Motif: "motifs"}
presets = pytest.mark.parametrize("preset", [DefaultPreset, PaperPreset])


def fit(preset, **settings):
    return FaiGPRegressor(preset, population_size=30, generations=3, random_state=0, **settings).fit(X, Y)


def holding(component, preset=DefaultPreset):
    return preset(**{FIELDS[type(component)]: [component]})


def raising(error, after=0):
    calls = itertools.count()

    def function(*arguments):
        if next(calls) >= after:
            raise error

    return function


ON_ANY_TABLE = [
    (Mutation("bad", lambda program: program), r"function\(program, context\): TypeError"),
    (Seeder("bad", lambda: "x0"), r"function\(context\): TypeError"),
    (Seeder("bad", "x0"), "function"),
    (Mutation("bad", lambda program, context: 7), "as a Program or as text, but gave 7"),
    (Mutation("bad", lambda program, context: (program,)), "as a Program or as text"),
    (Seeder("bad", lambda context: [1.5]), "as a Program or as text, but gave 1.5"),
    (Seeder("bad", lambda context: itertools.repeat("1")), "100,000 formulas or more"),
    (Mutation("bad", raising(RuntimeError("boom"))), "RuntimeError: boom"),
    (Seeder("bad", raising(ZeroDivisionError("boom"))), "ZeroDivisionError: boom"),
    (Mutation("bad", lambda program, context: None, weight=-1), "has the weight -1"),
    (Mutation("bad", lambda program, context: None, weight="2"), "has the weight '2'"),
    (Seeder("bad", lambda context: None, weight=float("nan")), "has the weight nan"),
    (Seeder("bad", lambda context: None, generations=3), "tuple of generations"),
    (Seeder("bad", lambda context: None, labels="sin"), "tuple of the prior's labels"),
    (Seeder("bad", lambda context: None, labels=None), "tuple of the prior's labels"),
    (Motif("bad", "1/(1 +"), "cannot be read"),
    (Motif("bad", "u*v"), "in the one variable u"),
    (Motif("bad", "sin(u)^3", {"plain": 1}), "needs a cost"),
]
ON_THIS_TABLE = [
    (Mutation("bad", lambda program, context: "x0 +* 2"), "gave 'x0 \\+\\* 2', which cannot be read"),
    (Seeder("bad", lambda context: ["x0", "pressure"]), "gave 'pressure', which cannot be read"),
    (Seeder("bad", lambda context: context.X[:, 5]), "IndexError"),
    (Seeder("bad", lambda context: context.y.fill(0)), "read-only"),
    (Seeder("bad", lambda context: Program.parse("c", "abc")), "a column beyond the table's 2"),
    (Motif("bad", "erf(u)"), "operators that the search does not have"),
]


@pytest.mark.parametrize(("component", "fault"), ON_ANY_TABLE + ON_THIS_TABLE)
def test_a_faulty_component_is_named_before_the_search(component, fault):
    with pytest.raises(ValueError, match=f"the {type(component).__name__.lower()} 'bad' .*{fault}"):
        fit(holding(component))


@pytest.mark.parametrize(("component", "fault"), ON_ANY_TABLE)
def test_a_plugin_is_named_with_its_faulty_component_even_if_that_is_not_used(component, fault):
    plugin = SimpleNamespace(__name__="mine", **{f"faigp_{FIELDS[type(component)]}": hookimpl(lambda: [component])})
    with pytest.raises(ValueError, match=f"'bad' of the plugin mine .*{fault}"):
        fit("default", plugins=[plugin])


def test_a_formula_needs_the_searchs_operators():
    with pytest.raises(ValueError, match="the seeder 'bad' .*exp"):
        fit(holding(Seeder("bad", lambda context: "exp(x0)"), PaperPreset))


def test_a_fault_in_the_middle_of_a_search_is_named():
    with pytest.raises(ValueError, match="the mutation 'late' .*KeyError"):
        fit(holding(Mutation("late", raising(KeyError("boom"), after=50))))


def test_an_overflow_in_the_middle_of_a_search_costs_only_that_child():
    overflowing, idle = (Mutation("late", raising(OverflowError(), after)) for after in (50, 10**9))
    assert fit(holding(overflowing)).program_ == fit(holding(idle)).program_


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"configure": lambda: None}, r"configure must be a function\(toolbox\)"),
        ({"configure": "selTournament"}, r"configure must be a function\(toolbox\)"),
        ({"algorithm": lambda population: []}, r"algorithm must be a function\(population, toolbox, ngen\)"),
        ({"configure": raising(RuntimeError("boom"))}, "configure= fails: RuntimeError: boom"),
        ({"algorithm": raising(RuntimeError("boom"))}, "algorithm= fails: RuntimeError: boom"),
        ({"algorithm": lambda population, toolbox, ngen: None}, "algorithm= .*must return the population"),
        ({"algorithm": lambda population, toolbox, ngen: ["x0"]}, "algorithm= .*must return the population"),
        ({"mutations": [lambda program, context: None]}, r"as Mutation\(name, function\)"),
        ({"seeders": ["power_laws"]}, r"unknown seeder 'power_laws' \(did you mean power_law\?\)"),
    ],
)
@presets
def test_a_faulty_setting_is_named(preset, settings, fault):
    with pytest.raises(ValueError, match=fault):
        fit(preset(**settings))


@pytest.mark.parametrize(
    ("name", "operator", "fault"),
    [
        ("select", lambda individuals, k, tournsize: individuals, "TypeError.*tournsize"),
        ("select", lambda individuals, k: None, "individuals, but returned None"),
        ("mate", lambda first, second: first, "individuals, but returned <Individual"),
        ("mutate", lambda individual: individual, "individuals, but returned <Individual"),
        ("mutate", lambda individual: (), r"individuals, but returned \(\)"),
        ("mutate", raising(RuntimeError("boom")), "RuntimeError: boom"),
    ],
)
@presets
def test_a_faulty_operator_from_configure_is_named(preset, name, operator, fault):
    configured = preset(configure=lambda toolbox: toolbox.register(name, operator), seeders=())
    with pytest.raises(ValueError, match=f"the {name} that the preset's configure= registered .*{fault}"):
        FaiGPRegressor(configured, population_size=100, generations=4, random_state=0).fit(X, Y)
