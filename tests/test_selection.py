"""The archive that a population lives in, and the roles of the islands."""

from collections import Counter
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from engine_support import UNIFORM, task_for
from proposal_support import parse, task_of

from faigp_deap import Regularizer, make_toolbox
from faigp_deap.evolution.individual import Individual
from faigp_deap.evolution.rates import BIN_SIZE, STALLED_GENERATIONS
from faigp_deap.evolution.selection import Cutoffs, select, survive
from faigp_deap.model_selection.candidates import assess
from faigp_deap.prior.posterior import load_network
from faigp_deap.prior.weights import SHIPPED
from faigp_deap.search.islands import AdaptiveIslands, IslandPolicy, Role
from faigp_deap.search.state import Diagnosis, Epoch, Island
from faigp_deap.search.workspace import Workspace

TASK = task_of("x*y + sin(z)", rows=1000)


def scored(text, error, complexity):
    return Individual(parse(text)).after_fit(parse(text), error, error, complexity, 0)


def archive(*individuals, task=TASK):
    return [str(each) for each in survive([], list(individuals), task=task)]


def test_a_bin_keeps_its_best_few():
    crowd = [scored(f"x^{power}", error=20 - power, complexity=3.5) for power in range(2, 12)]
    assert archive(*crowd) == [f"x0^{11 - rank}" for rank in range(BIN_SIZE)]


def test_a_short_formula_outlives_better_long_ones():
    long = [scored(f"y^{power}", error=power / 100, complexity=9) for power in range(2, 12)]
    assert archive(*long, scored("x", 50, 1))[0] == "x0"


def test_a_much_longer_formula_has_to_be_better():
    assert archive(scored("x", 1, 1), scored("y", 2, 3), scored("z", 2, 12)) == ["x0", "x1"]
    assert archive(scored("x", 1, 1), scored("z", 0.5, 12)) == ["x0", "x2"]


def test_one_shape_or_one_function_is_kept_once():
    assert archive(scored("2*x", 2, 2), scored("3*x", 1, 2)) == ["3*x0"]
    assert archive(scored("x", 1, 2), scored("y", 1 + 1e-9, 2), scored("z", 1.1, 2)) == ["x0", "x2"]


def test_a_penalty_counts_in_the_archive():
    costly = Regularizer("costly", lambda generation: [10.0 * (0 in each.variables()) for each in generation.programs])
    task = task_of("x*y + sin(z)", replace(UNIFORM, regularizers=[costly]))
    assert archive(scored("x", 1, 2), scored("y", 2, 2), task=task) == ["x1", "x0"]


def test_parents_come_mostly_from_bins_that_gain_and_from_the_best_of_each():
    population = [scored("x", 1, 1), scored("y", 0.99, 2), scored("z", 0.1, 3), scored("z^2", 0.2, 3)]
    drawn = Counter(map(str, select(population, 3000, task=TASK, rng=Random(0))))
    assert drawn["x2"] > 1.5 * drawn["x2^2"] > 1.5 * drawn["x1"] > 0
    assert drawn["x0"] > 5 * drawn["x1"]


def test_the_cutoffs_turn_away_just_the_children_that_the_archive_would():
    rng = Random(0)
    crowd = [scored(f"x^{i + 2}", rng.uniform(1, 2) * 0.97 ** (i % 14), 1 + i % 14) for i in range(300)]
    population, children = survive([], crowd[:100], task=TASK), crowd[100:]
    cutoffs = Cutoffs(population, TASK)(np.array([child.trial.complexity for child in children]))
    predicted = [child.trial.error < cutoff for child, cutoff in zip(children, cutoffs)]
    assert predicted == [child in survive(population, [child], task=TASK) for child in children]
    assert any(predicted) and not all(predicted)


def epoch_of(index, round=0, hall=(), **diagnosis):
    return Epoch(round, index, Island(), 10, list(hall), Diagnosis(**diagnosis))


def setup_of(epoch, policy):
    return policy.setup(Workspace(TASK), epoch, 0, Random(0))


@pytest.mark.parametrize("islands", [1, 2, 3, 4, 8])
def test_every_role_gets_its_share_however_many_islands_there_are(islands):
    roles = Counter(Role.of(epoch_of(index, round), islands) for round in range(4) for index in range(islands))
    assert roles == dict.fromkeys(Role, islands)


def test_with_no_law_to_find_most_islands_refine_but_some_still_scout():
    roles = Counter(Role.of(epoch_of(i, round, no_closed_form=True), 4) for round in range(6) for i in range(4))
    assert roles[Role.REFINER] > 0.75 * roles.total() and roles[Role.SCOUT] and roles[Role.DEEP_SCOUT]


def test_a_population_has_stalled_after_some_generations_without_gain():
    toolbox = make_toolbox(TASK.X[:100], TASK.X[:100, 0] + np.random.default_rng(0).normal(0, 0.1, 100))
    poor, good = (toolbox.evaluate_all([toolbox.individual(text)]) for text in ("x1", "x0"))
    history = [poor] * 3 + [good] * (STALLED_GENERATIONS + 2)
    stalled = [age for age, population in enumerate(history) if toolbox.has_stalled(population, age)]
    assert stalled == [len(history) - 2, len(history) - 1]


def test_a_refiner_is_steered_by_what_the_network_sees_in_the_residuals():
    X = np.random.default_rng(0).uniform(0.5, 3, (300, 3))
    workspace = Workspace(task_for(X, 1000 * X[:, 0] + np.sin(4 * X[:, 1])))
    hall = assess(workspace.criterion(1000), [parse("x + 1")], workspace.task.noise)
    epoch = epoch_of(Role.REFINER.value, 1, hall)
    prior = AdaptiveIslands(4, load_network(SHIPPED)).setup(workspace, epoch, 0, Random(0)).space.prior
    assert prior["sin"] > 2 and prior["#1"] > 2 * prior["#2"]
    assert AdaptiveIslands(4).setup(workspace, epoch, 0, Random(0)).space.prior == {}


@pytest.mark.parametrize("role", Role)
def test_what_each_role_works_with(role):
    policy, hall = AdaptiveIslands(4), assess(Workspace(TASK).criterion(1000), [parse("x*y + z")], TASK.noise)
    epochs = [epoch_of(role.value, round, hall) for round in range(1, 9)]
    setups = [setup_of(epoch, policy) for epoch in epochs]
    is_scout = role in (Role.SCOUT, Role.DEEP_SCOUT)
    assert list(policy.migrants(epochs[0], setups[0])) == ([] if is_scout else [hall[0].program])
    assert any(setup.space.operators != TASK.space.operators for setup in setups) == is_scout
    assert any(setup.may_recurse for setup in setups) == (role is Role.DEEP_SCOUT)
    assert {len(setup.task) > 100 for setup in setups} == {role is Role.REFINER}
    assert {setup.most_complex > hall[0].complexity + 4 for setup in setups} == {role is Role.REFINER}


def test_a_population_starts_afresh_when_it_stalls_or_is_old():
    policy, criterion = AdaptiveIslands(4), Workspace(TASK).criterion(1000)
    setup, poor, good = setup_of(epoch_of(0), policy), [scored("x", 1, 1)], [scored("x*y", 0.01, 2)]
    assert not policy.restarts(10, poor, good, setup, criterion)
    assert policy.restarts(10, good, good, setup, criterion)
    assert policy.restarts(100, poor, good, setup, criterion)
    assert not IslandPolicy().restarts(100, good, good, setup, criterion)


def test_plain_islands_have_all_rows_and_operators():
    setup = setup_of(epoch_of(3, round=1), IslandPolicy())
    assert len(setup.task) == len(TASK) and setup.space.operators == TASK.space.operators
