"""DEAP's own algorithms, selectors and tree operators run on the toolbox as they are."""

import pickle
import random
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from deap import algorithms, gp, tools
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import programs

from faigp_deap import Loss, Operator, Program, load, make_toolbox
from faigp_deap.grammar.algebra import build, scale
from faigp_deap.grammar.operators import CORE, VARIABLE
from faigp_deap.grammar.validity import check_program
from faigp_deap.task.space.limits import Limits

X = np.random.default_rng(0).uniform(0.5, 3, (30, 3))
Y = 2 * np.sin(X[:, 0]) + X[:, 1] ** 2
SOFT = Operator("soft", lambda x: x / (1 + np.abs(x)))
presets = pytest.mark.parametrize("preset", ["default", "paper"])


@cache
def shared(preset):
    return make_toolbox(X, Y, preset=preset, operators=[*CORE, SOFT])


def evolve(toolbox, seed=0, generations=3):
    random.seed(seed)
    population = algorithms.eaSimple(toolbox.population(n=24), toolbox, 0.4, 0.6, generations, verbose=False)[0]
    return [(each.program, each.fitness.values) for each in population]


def evaluated(toolbox, individual):
    individual.fitness.values = toolbox.evaluate(individual)
    return individual


def assert_canonical(program):
    check_program(program)
    for part in program.nodes():
        if part.kind > VARIABLE:
            assert build(*part) == part


@presets
@pytest.mark.parametrize(
    "loop",
    [
        algorithms.eaSimple,
        partial(algorithms.eaMuPlusLambda, mu=24, lambda_=32),
        partial(algorithms.eaMuCommaLambda, mu=24, lambda_=32),
    ],
)
def test_the_stock_loops_improve(preset, loop):
    random.seed(0)
    toolbox, hall, statistics = shared(preset), tools.HallOfFame(3), tools.Statistics(lambda each: each.fitness.values)
    statistics.register("best", np.min)
    options = {"cxpb": 0.4, "mutpb": 0.6, "ngen": 10, "stats": statistics, "halloffame": hall, "verbose": False}
    log = loop(toolbox.population(n=24), toolbox, **options)[1]
    assert hall[0].fitness.values[0] < log[0]["best"]
    assert hall[0].fitness.values[0] == pytest.approx(toolbox.to_model(hall[0]).pareto_front_[0].loss, abs=1e-12)


@presets
@pytest.mark.parametrize(
    ("objectives", "count", "select"),
    [
        ("loss", 1, partial(tools.selTournament, tournsize=3)),
        ("loss", 1, partial(tools.selDoubleTournament, fitness_size=3, parsimony_size=1.4, fitness_first=True)),
        (("loss", "length"), 2, tools.selNSGA2),
        ("errors", 30, tools.selAutomaticEpsilonLexicase),
        ("errors", 30, partial(tools.selEpsilonLexicase, epsilon=0.1)),
        (("size", "errors"), 31, None),
    ],
)
def test_the_stock_selectors(preset, objectives, count, select):
    random.seed(0)
    toolbox, front = make_toolbox(X, Y, preset=preset, objectives=objectives), tools.ParetoFront()
    if select:
        toolbox.register("select", select)
    population = [evaluated(toolbox, each) for each in toolbox.population(n=16)]
    before = np.median([each.fitness.loss for each in population])
    algorithms.eaMuPlusLambda(population, toolbox, 16, 24, 0.3, 0.7, 3, halloffame=front, verbose=False)
    assert {len(each.fitness.values) for each in population} == {count}
    assert np.median([each.fitness.loss for each in population]) < before
    assert not any(each.fitness.dominates(member.fitness) for each in population for member in front)


def test_errors_come_in_the_users_order():
    table, y = np.vstack([X, X[:3]]), np.append(Y, Y[:3])
    toolbox = make_toolbox(table, y, objectives="errors")
    individual = evaluated(toolbox, toolbox.individual("x1"))
    assert individual.fitness.values == pytest.approx(np.abs(y - individual.program.evaluate(table)))


def test_an_invalid_individual_is_dominated():
    toolbox = make_toolbox(X, Y, objectives=("loss", "length"))
    bad, fair = (evaluated(toolbox, toolbox.individual(text)) for text in ("exp(9000*x0)", "x1 + sin(x0) + x2"))
    assert np.isfinite(bad.fitness.values).all()
    assert fair.fitness.dominates(bad.fitness)


def test_migration_moves_the_best():
    random.seed(0)
    toolbox = shared("default")
    islands = [[evaluated(toolbox, each) for each in toolbox.population(n=8)] for _ in range(2)]
    best = tools.selBest(islands[0], 1)[0]
    tools.migRing(islands, 2, tools.selBest, tools.selWorst)
    assert best in islands[1]


@presets
def test_random_seed_fixes_the_run(preset):
    toolbox = make_toolbox(X, Y, preset=preset)
    first = evolve(toolbox)
    assert evolve(toolbox) == first
    assert evolve(make_toolbox(X, Y, preset=preset)) == first
    assert evolve(toolbox, seed=1) != first


def test_a_spawned_pool_gives_the_same_run_with_lambdas():
    loss = Loss("mine", lambda y, p, w: np.average(np.abs(y - p), weights=w))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for preset in ("default", "paper"):
            toolbox = make_toolbox(X, Y, preset=preset, operators=["affine", SOFT], loss=loss)
            serial = evolve(toolbox)
            toolbox.register("map", pool.map, chunksize=6)
            assert evolve(toolbox) == serial


def test_any_individual_becomes_a_model(tmp_path):
    table = pd.DataFrame(X, columns=["a", "b", "c"])
    toolbox = make_toolbox(table, Y, guesses=["sin(a) + 3*b^2"])
    individual = pickle.loads(pickle.dumps(toolbox.population(n=2)[0]))
    assert toolbox.to_model(individual).predict(table) == pytest.approx(np.sin(X[:, 0]) + 3 * X[:, 1] ** 2)
    model = toolbox.to_model(evaluated(toolbox, individual), tidy=True)
    assert str(model.sympy()) == "b**2 + 2*sin(a)"
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").predict(table) == pytest.approx(Y)


@pytest.mark.parametrize(
    ("wrong", "fault"),
    [({"objectives": "los"}, "objectives"), ({"lose": "mae"}, "'lose'"), ({"template": "a*f(x0)"}, "algorithm=")],
)
def test_a_wrong_setting_is_named(wrong, fault):
    with pytest.raises(ValueError, match=fault):
        make_toolbox(X, Y, **wrong)


@given(programs)
def test_program_to_tree_to_program_is_lossless(program):
    pset = shared("default").pset
    tree = pset.to_tree(program)
    assert tree.searchSubtree(0) == slice(0, len(tree))
    assert pset.to_program(tree) == program
    assert gp.compile(tree, pset) == program


@presets
@pytest.mark.parametrize("own_generator", [True, False])
def test_deaps_tree_operators(preset, own_generator):
    toolbox = make_toolbox(X, Y, preset=preset, max_size=12)
    pset = toolbox.pset
    expr = pset.expr if own_generator else partial(gp.genHalfAndHalf, min_=0, max_=3)
    toolbox.register("mate", pset.on_trees(gp.cxOnePoint))
    toolbox.register("mutate", pset.on_trees(gp.mutUniform), expr=expr, pset=pset)
    # cxOnePoint draws from a set of types, whose order no seed fixes. With elitism, luck cannot undo a gain.
    toolbox.register("select", tools.selBest)
    random.seed(0)
    population = [evaluated(toolbox, each) for each in toolbox.population(n=24)]
    before = [(each.program, each.fitness.values) for each in population]
    algorithms.eaMuPlusLambda(population, toolbox, 24, 48, 0.4, 0.6, 6, verbose=False)
    after = [(each.program, each.fitness.values) for each in population]
    assert np.median([values for _, values in after]) < np.median([values for _, values in before])
    assert {program for program, _ in after} - {program for program, _ in before}
    for program, (loss,) in after:
        assert_canonical(program)
        assert program.size <= 12 or loss > 1e100


@presets
@settings(max_examples=40)
@given(programs, programs, st.integers(0, 10**6))
def test_the_toolboxs_operators_yield_canonical_programs(preset, first, second, seed):
    toolbox = shared(preset)
    random.seed(seed)

    def holding(program):
        individual = toolbox.individual()
        individual.program = program
        return individual

    children = [toolbox.individual(), *toolbox.mate(holding(first), holding(second))]
    for name in ("mutate", "mutate_subtree", "mutate_hoist", "mutate_point", "replicate"):
        if preset == "paper" or name == "mutate":
            children += getattr(toolbox, name)(holding(first))
    for child in children:
        assert_canonical(child.program)


def test_a_child_whose_constant_overflowed_is_turned_away():
    x = Program.parse("sin(x)", ["x"])
    assert Limits().allows(scale(x, 1e300))
    assert not Limits().allows(scale(scale(x, 1e300), 1e300))


def test_a_penalty_for_infeasible_individuals_has_a_value_for_each_objective():
    toolbox = make_toolbox(X, Y, objectives=("loss", "size"))
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda individual: False, 1e6))
    assert toolbox.evaluate(toolbox.mutate(toolbox.individual())[0]) == (1e6, 1e6)


def test_deaps_static_limit_bounds_the_height():
    random.seed(0)
    toolbox = make_toolbox(X, Y)
    toolbox.decorate("mutate", gp.staticLimit(attrgetter("height"), 2))
    individual, heights = toolbox.individual("x0"), set()
    for _ in range(60):
        (individual,) = toolbox.mutate(individual)
        heights.add(individual.height)
    assert max(heights) == 2
