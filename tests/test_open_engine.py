"""A user's mutations, seeders, motifs, DEAP operators and DEAP algorithms act inside `fit`."""

import json
import pickle
import random
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from deap import algorithms, tools

from faigp_deap import (
    DefaultPreset,
    FaiGPRegressor,
    Motif,
    Mutation,
    PaperPreset,
    Program,
    Seeder,
    hookimpl,
    load,
    make_toolbox,
)

X = np.random.default_rng(0).uniform(0.5, 3, (80, 3))
NAMES = ["x0", "x1", "x2"]
# So deeply nested that no part of it fits the table, and a search has nothing to climb.
NEEDLE = "sin(3*x0*cos(2*x1 + x2*sin(5*x0)))"
TWO_TERMS = "2*x0*x1 + 3*sin(x2)"
presets = pytest.mark.parametrize("preset", [DefaultPreset, PaperPreset])


def values(law):
    return Program.parse(law, NAMES).evaluate(X)


def fit(preset, law=NEEDLE, **settings):
    settings = {"population_size": 40, "generations": 3, "random_state": 0, **settings}
    return FaiGPRegressor(preset, **settings).fit(X, values(law))


def is_law(model, law=NEEDLE):
    return sympy.expand(model.sympy() - sympy.sympify(law)) == 0


def outcome(model):
    return model.n_evaluations_, [member.program for member in model.pareto_front_]


@cache
def unaided(preset, law):
    return outcome(fit(preset(), law))


def nested_waves(context):
    a, b, c = context.names
    for rate in range(1, 7):
        yield f"sin(3*{a}*cos(2*{b} + {c}*sin({rate}*{a})))"


def add_nested_wave(program, context):
    a, b, c = context.names
    rate = context.rng.randint(4, 6)
    return f"{program.text(context.names)} + sin(3*{a}*cos(2*{b} + {c}*sin({rate}*{a})))"


SEEDER, MUTATION = Seeder("nested_waves", nested_waves), Mutation("add_nested_wave", add_nested_wave, weight=20)
MOTIF = Motif("nested", "sin(3*u*cos(2*u + sin(5*u)))", {"natural": 1.0})
WITH_MOTIF = "x0 + 2*sin(3*x1*cos(2*x1 + sin(5*x1)))"


def mu_plus_lambda(population, toolbox, ngen):
    size = len(population)
    return algorithms.eaMuPlusLambda(population, toolbox, size, size, 0.2, 0.8, ngen, verbose=False)[0]


STOCK_LOOP = DefaultPreset(algorithm=mu_plus_lambda, seeders=())


class Plugin:
    @hookimpl
    def faigp_mutations(self):
        return [MUTATION]

    @hookimpl
    def faigp_seeders(self):
        return [SEEDER]

    @hookimpl
    def faigp_motifs(self):
        return [MOTIF]


def test_the_search_does_not_find_the_law_unaided():
    assert fit("default", population_size=200, generations=5).score(X, values(NEEDLE)) < 0.99


@presets
def test_a_seeder_makes_fit_return_its_law(preset):
    assert is_law(fit(preset(seeders=[*preset.seeders, SEEDER])))


def test_a_mutation_makes_fit_return_its_law():
    assert is_law(fit(DefaultPreset(mutations=[*DefaultPreset.mutations, MUTATION])))


def test_a_mutation_acts_in_the_paper_preset():
    def needle(program, context):
        return context.parse(NEEDLE)

    assert is_law(fit(PaperPreset(mutations=[Mutation("needle", needle, weight=30)]), generations=8))


@pytest.mark.parametrize(
    ("field", "name", "law"),
    [("seeders", SEEDER.name, NEEDLE), ("mutations", MUTATION.name, NEEDLE), ("motifs", MOTIF.name, WITH_MOTIF)],
)
def test_a_plugins_component_acts_once_it_is_named(field, name, law):
    preset = DefaultPreset(**{field: [*getattr(DefaultPreset, field), name]})
    assert is_law(fit(preset, law, plugins=[Plugin]), law)
    unnamed = fit("default", law, plugins=[Plugin])
    assert not is_law(unnamed, law) and outcome(unnamed) == unaided(DefaultPreset, law)
    with pytest.raises(ValueError, match=f"unknown {field[:-1]} '{name}'"):
        fit(preset, law)


def test_installing_a_plugin_changes_nothing_until_it_is_named(tmp_path, monkeypatch):
    before = unaided(DefaultPreset, NEEDLE)
    (info := tmp_path / "needles-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: needles\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[faigp]\nmain = needles\n")
    hook = f"@hookimpl\ndef faigp_seeders():\n    return [Seeder('needle', lambda context: {NEEDLE!r})]\n"
    (tmp_path / "needles.py").write_text(f"from faigp_deap import Seeder, hookimpl\n{hook}")
    monkeypatch.syspath_prepend(tmp_path)
    assert outcome(fit("default")) == before
    assert is_law(fit(DefaultPreset(seeders=["needle"])))


def test_a_context_holds_rows_of_the_table_that_cannot_be_changed():
    seen = []
    fit(DefaultPreset(seeders=[Seeder("spy", seen.append)]), TWO_TERMS, generations=1)
    for context in seen[1:]:  # the first call is the probe, on a table of its own
        assert context.y == pytest.approx(context.parse(TWO_TERMS).evaluate(context.X))
        assert not (context.X.flags.writeable or context.y.flags.writeable)
    assert len(seen) > 2


def test_a_weight_of_zero_keeps_a_mutation_out():
    assert not is_law(fit(DefaultPreset(mutations=["drop", replace(MUTATION, weight=0)], seeders=())))


def test_a_model_from_a_users_components_loads_without_them(tmp_path):
    fit(replace(STOCK_LOOP, seeders=[SEEDER], mutations=[MUTATION])).save(tmp_path / "model.json")
    assert is_law(load(tmp_path / "model.json"))


@presets
def test_configure_puts_a_deap_selector_inside_fit(preset):
    chosen = []

    def tournament(individuals, k):
        chosen.extend(winners := tools.selTournament(individuals, k, tournsize=3))
        return winners

    model = fit(preset(configure=lambda toolbox: toolbox.register("select", tournament)))
    assert len(chosen) > 40 and outcome(model) != unaided(preset, NEEDLE)


@presets
@pytest.mark.parametrize("name", ["mate", "mutate"])
def test_the_children_of_a_configured_operator_reach_the_answer(preset, name):
    def to_the_law(*individuals):
        individuals[0].program = Program.parse(NEEDLE, NAMES)
        return individuals

    assert is_law(fit(preset(configure=lambda toolbox: toolbox.register(name, to_the_law), seeders=()), generations=8))


def test_a_stock_loop_recovers_a_law_with_one_result_on_any_number_of_workers():
    one, two = (fit(STOCK_LOOP, TWO_TERMS, population_size=None, generations=10, n_jobs=jobs) for jobs in (1, 2))
    assert is_law(one, TWO_TERMS) and outcome(one) == outcome(two)


@presets
def test_an_algorithm_runs_on_every_island_in_place_of_the_built_in_loop(preset):
    calls = []

    def one_guess(population, toolbox, ngen):
        calls.append((len(population), ngen, all(each.fitness.valid for each in population)))
        if len(calls) == 4:
            toolbox.evaluate(toolbox.individual(NEEDLE))  # dropped at once, as a generational loop may drop its best
        return population

    assert is_law(fit(preset(algorithm=one_guess, islands=2, seeders=()), generations=13))
    assert calls == [(40, 10, True)] * 2 + [(40, 3, True)] * 2


@presets
def test_seeds_reach_an_algorithm_that_returns_a_logbook_too(preset):
    def simple(population, toolbox, ngen):
        return algorithms.eaSimple(population, toolbox, 0.2, 0.8, ngen, verbose=False)

    assert is_law(fit(preset(algorithm=simple, seeders=[SEEDER])))


def test_the_clock_ends_an_algorithm_and_keeps_what_it_found(seconds):
    def endless(population, toolbox, ngen):
        toolbox.evaluate(toolbox.individual(NEEDLE))
        while True:
            toolbox.evaluate(toolbox.individual())

    model = fit(DefaultPreset(algorithm=endless, seeders=()), max_time=0.5, generations=None, population_size=5)
    assert model.stop_reason_ == "time"
    assert model.score(X, values(NEEDLE)) == pytest.approx(1)


def test_an_algorithm_goes_on_from_its_checkpoint(tmp_path):
    def run(generations, algorithm=mu_plus_lambda, **settings):
        preset = DefaultPreset(algorithm=algorithm, seeders=(), islands=2)
        return fit(preset, "x2*sin(x0*cos(x1 + sin(x0)))", population_size=12, generations=generations, **settings)

    run(10, checkpoint=(path := tmp_path / "state.json"))
    assert outcome(run(14, checkpoint=path, warm_start=True)) == outcome(run(14))
    assert json.loads(path.read_text())["content"]["state"]["generations"] == 14
    with pytest.raises(ValueError, match="differs in its algorithm"):
        run(20, algorithm=None, checkpoint=path, warm_start=True)


@pytest.mark.parametrize(
    "preset",
    [STOCK_LOOP, DefaultPreset(configure=lambda box: box.register("select", tools.selTournament, tournsize=3))],
)
def test_deaps_operators_follow_the_fits_seed_and_leave_the_global_one_alone(preset):
    outcomes, original = [], random.getstate()
    for seed in (1, 2):
        random.seed(seed)
        before = random.getstate(), str(np.random.get_state())
        outcomes.append(outcome(fit(preset, population_size=20, generations=2)))
        assert (random.getstate(), str(np.random.get_state())) == before
    random.setstate(original)
    assert outcomes[0] == outcomes[1]


def test_a_hook_may_be_optional_or_go_by_another_name():
    plugin = SimpleNamespace(
        faigp_of_a_later_release=hookimpl(optionalhook=True)(lambda: []),
        faigp_seeders=hookimpl(lambda: [Seeder("nothing", lambda context: None)]),
        faigp_seeders_more=hookimpl(specname="faigp_seeders")(lambda: [SEEDER]),
    )
    assert is_law(fit(DefaultPreset(seeders=["nothing", SEEDER.name]), plugins=[plugin]))


def test_a_wrapper_sees_only_its_own_plugins_components():
    seen = []

    @hookimpl(wrapper=True)
    def faigp_seeders():
        seen.append(results := (yield))
        return results

    fit(DefaultPreset(seeders=[SEEDER.name]), plugins=[Plugin, SimpleNamespace(faigp_seeders=faigp_seeders)])
    assert seen == [[]]


@presets
def test_evaluate_survives_plain_pickle(preset):
    toolbox = make_toolbox(X, values(TWO_TERMS), preset=preset())
    individual = toolbox.individual("x0*x1")
    assert pickle.loads(pickle.dumps(toolbox.evaluate))(individual) == toolbox.evaluate(individual)
