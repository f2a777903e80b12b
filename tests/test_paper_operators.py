"""The paper's operators, each against what its Supplementary Note says, and at the rates it is given."""

from collections import Counter
from random import Random

import numpy as np
import pytest
from engine_support import task_for, toolbox_for

from faigp_deap import PaperPreset, PaperRates, Prior, Program, Regularizer, make_toolbox
from faigp_deap.evolution.individual import Individual
from faigp_deap.evolution.paper import PaperOperators
from faigp_deap.grammar import caching
from faigp_deap.grammar.algebra import expand
from faigp_deap.grammar.editing import part_at, parts, replace
from faigp_deap.grammar.expanded import expanded, graft
from faigp_deap.task.noise.objective import INVALID_LOSS

X = np.random.default_rng(0).uniform(0.5, 2, (30, 2))
Y = 2 * X[:, 0] + 3 * X[:, 1] ** 2
NO_POINT_CHANGE = dict.fromkeys(["point_coefficient", "point_operand", "point_operator", "point_exponent"], 0.0)


def toolbox_with(y=Y, weights=None, **settings):
    """The toolbox that the search itself is handed."""
    preset = PaperPreset(**{"prior": "uniform", **settings})
    return toolbox_for(task_for(X, y, preset, weights), preset)


def parse(text):
    return Program.parse(text, ["x", "y"])


def children(operator, *parents, count=2000):
    return [operator(*(Individual(parse(parent)) for parent in parents))[0].program for _ in range(count)]


def share(flags):
    return np.mean(list(flags))


def test_the_defaults_are_the_papers():
    preset = PaperPreset()
    assert set(preset.operators) == {"affine", "sqrt", "sin", "cos", "log"}
    assert (preset.loss, preset.population_size, preset.generations, preset.stop_loss) == ("chi2", 400, 100, 0.01)
    assert (preset.tournament_size, preset.fit_calls, preset.initial_depth) == (20, 5, (2, 6))
    assert preset.rates == PaperRates(0.9, 0.01, 0.01, 0.01, 0.15, 0.15, 0.825, 0.025, 0.15)


@pytest.mark.parametrize("name", ["cross", "mate", "mutate", "mutate_subtree", "mutate_hoist", "mutate_point"])
def test_children_are_expanded_with_whole_exponents(name):
    toolbox = toolbox_with()
    population, changed = toolbox.population(n=200), 0
    for parent, donor in zip(population, reversed(population)):
        arguments = [toolbox.clone(parent), toolbox.clone(donor)][: 2 if name in ("cross", "mate") else 1]
        child = getattr(toolbox, name)(*arguments)[0].program
        assert expand(child).shape == child.shape
        assert all(node.exponent == int(node.exponent) != 0 for node in child.nodes())
        changed += child != parent.program
    assert changed > 100


def test_crossover_exchanges_like_for_like():
    found = set(children(toolbox_with().cross, "2*sin(x)^2", "3*cos(y)^4"))
    by_segment = {
        "C": "3*sin(x)^2",
        "F": "2*cos(x)^2",
        "O": "2*sin(y)^2",
        "P": "2*sin(x)^4",
        "F, O": "2*cos(y)^2",
        "the whole tuple": "3*cos(y)^4",
        "a program for an operand": "2*sin(3*cos(y)^4)^2",
    }
    assert [segment for segment, text in by_segment.items() if parse(text) not in found] == []
    assert {node.exponent for child in found for node in child.nodes()} <= {1, 2, 4, 8}


def test_a_program_may_replace_a_whole_operand_set():
    assert parse("sin(cos(y))") in children(toolbox_with().cross, "sin(x + y + 1)", "cos(y)")


def test_subtree_mutation_draws_its_donor_from_the_prior():
    def share_with_log(weight):
        toolbox = toolbox_with(prior=Prior("logs", lambda X, y, names: {"log": weight}))
        return share("log" in str(child) for child in children(toolbox.mutate_subtree, "x + y^2", count=300))

    assert share_with_log(100) > 0.25
    assert share_with_log(0.01) < 0.03


def test_hoist_puts_a_smaller_segment_in_the_place_of_one():
    found = set(children(toolbox_with().mutate_hoist, "sin(cos(x)) + y", count=300))
    assert found == set(map(parse, ["cos(x) + y", "sin(x) + y", "x + y", "sin(cos(x))", "cos(x)", "x", "y"]))


def test_replication_copies():
    assert children(toolbox_with().replicate, "sin(x) + y", count=1) == [parse("sin(x) + y")]


def point_mutants(parent, rate, **settings):
    rates = PaperRates(**{**NO_POINT_CHANGE, rate: getattr(PaperRates, rate)})
    return children(toolbox_with(rates=rates, **settings).mutate_point, parent, count=3000)


def test_point_mutation_nudges_each_coefficient_by_at_most_one():
    mutants = point_mutants("5*x + 5*y^2", "point_coefficient")
    moves = np.array([[term.coefficient - 5 for term in mutant.operands] for mutant in mutants])
    assert (moves != 0).mean(axis=0) == pytest.approx([0.15, 0.15], abs=0.02)
    assert (moves != 0).all(axis=1).mean() == pytest.approx(0.15**2, abs=0.01)
    assert -1 <= moves.min() < -0.9 and 0.9 < moves.max() <= 1


def test_point_mutation_redraws_the_operator():
    mutants = Counter(point_mutants("5*x^2", "point_operator"))
    assert set(mutants) == {parse(f"5*{name}(x)^2") for name in ("", "sqrt", "sin", "cos", "log")}
    assert 1 - mutants[parse("5*x^2")] / 3000 == pytest.approx(0.825 * 4 / 5, abs=0.03)


def test_point_mutation_redraws_the_operand():
    mutants = point_mutants("x^2", "point_operand")
    unchanged_by_chance = 0.5 * 0.5 * 0.8 * 0.85  # the same variable, with coefficient 1, alone, with no offset
    assert share(each != parse("x^2") for each in mutants) == pytest.approx(0.15 * (1 - unchanged_by_chance), abs=0.02)
    assert {each.exponent for each in mutants} == {2}


def test_point_mutation_redraws_the_exponent_within_the_interval():
    exponents = Counter(each.exponent for each in point_mutants("x^9", "point_exponent", exponents=(-1, 2)))
    assert set(exponents) == {-1, 1, 2, 9}
    assert 1 - exponents[9] / 3000 == pytest.approx(0.025, abs=0.008)


@pytest.mark.parametrize("rates", [PaperRates(), PaperRates(crossover=0.1, subtree=0.2, hoist=0.3, point=0.15)])
def test_operators_make_children_at_their_rates(rates, monkeypatch):
    used = Counter()
    expected = {"cross": rates.crossover, "mutate_subtree": rates.subtree, "mutate_hoist": rates.hoist}
    expected |= {"mutate_point": rates.point, "replicate": 1 - rates.point - sum(expected.values())}
    for name in expected:
        monkeypatch.setattr(PaperOperators, name, lambda _, parent, donor=None, n=name: used.update([n]) or (parent,))
    toolbox = toolbox_with(rates=rates)
    toolbox.breed(toolbox.evaluate_all(toolbox.population(n=20)), 1, 10_000)
    assert {name: count / 10_000 for name, count in used.items()} == pytest.approx(expected, rel=0.1, abs=0.004)


def test_breeding_leaves_the_parents_alone():
    toolbox = toolbox_with()
    population = toolbox.evaluate_all(toolbox.population(n=50))
    before = [(each.program, each.fitness.values) for each in population]
    toolbox.breed(population, 1, 200)
    assert [(each.program, each.fitness.values) for each in population] == before


def ranked(count):
    population = [Individual(parse(f"{rank + 1}*x")) for rank in range(count)]
    for rank, individual in enumerate(population):
        individual.fitness.values = (float(rank),)
    return population


@pytest.mark.parametrize("size", [1, 20])
def test_the_best_of_a_tournament_wins(size):
    winners = toolbox_with(tournament_size=size).select(ranked(100), 5000)
    assert share(each.fitness.values[0] < 5 for each in winners) == pytest.approx(1 - 0.95**size, abs=0.02)


def test_tournaments_add_the_penalties():
    reverse = Regularizer("reverse", lambda generation: [-2 * each.coefficient for each in generation.programs])
    winners = toolbox_with(regularizers=[reverse], tournament_size=200).select(ranked(5), 20)
    assert {each.program for each in winners} == {parse("5*x")}


def fitted(text, count, **settings):
    return toolbox_with(**settings).evaluate_all([Individual(parse(text)) for _ in range(count)])


def test_the_curve_fit_picks_each_coefficient_at_its_rate():
    coefficients = np.array([[term[0] for term in each.program.operands] for each in fitted("x + y^2", 3000)])
    assert (coefficients != 1).mean(axis=0) == pytest.approx([0.15, 0.15], abs=0.02)
    both = coefficients[(coefficients != 1).all(axis=1)]
    assert len(both) > 30 and np.allclose(both, [2, 3])


def test_the_cap_on_calls_bounds_the_fit():
    settings = {"y": np.sin(1.2 * X[:, 0]), "rates": PaperRates(fit=1)}
    results = [fitted("sin(x)", 1, fit_calls=calls, **settings)[0] for calls in (0, 1, 3, 5, 30)]
    losses = [each.fitness.values[0] for each in results]
    assert results[0].program == parse("sin(x)")
    assert losses[0] > losses[1] > losses[2] > losses[3] >= losses[4]
    assert losses[4] < 1e-20


@pytest.mark.parametrize("loss", ["chi2", "mse", "rmse", "mae"])
def test_fitness_is_the_weighted_loss_of_the_fitted_program(loss):
    weights = np.linspace(0.2, 3, len(Y))
    toolbox = toolbox_with(loss=loss, weights=weights)
    for each in toolbox.evaluate_all(toolbox.population(n=50)):
        residuals = each.program.evaluate(X) - Y
        mse, mae = np.average(residuals**2, weights=weights), np.average(abs(residuals), weights=weights)
        expected = {"chi2": mse / (0.15 * Y.max()) ** 2, "mse": mse, "rmse": mse**0.5, "mae": mae}[loss]
        assert each.fitness.values[0] == pytest.approx(expected, rel=1e-6)


def test_a_program_that_is_not_finite_gets_a_large_finite_loss():
    toolbox = make_toolbox([[0.0], [1], [2]], [1e-3, 2e-3, 4e-3], preset="paper", prior="uniform")
    assert toolbox.evaluate(Individual(parse("1/x"))) == (INVALID_LOSS,)


def test_grafting_is_replacing_and_then_expanding():
    rng, programs = Random(0), [each.program for each in toolbox_with().population(n=200)]
    for receiver, donor in zip(programs, programs[1:]):
        assert [part_at(receiver, index) for index in range(len(parts(receiver)))] == parts(receiver)
        path, scion = rng.choice(parts(receiver))[0], rng.choice(parts(donor))[1]
        quick, slow = graft(receiver, path, scion), expanded(replace(receiver, path, scion))
        if quick is not None and slow is not None:
            assert quick.shape == slow.shape
            assert quick.evaluate(X) == pytest.approx(slow.evaluate(X), rel=1e-6)


def test_expanding_is_bounded():
    assert expanded(parse("(x + 1)*(y + 1)")) == parse("x*y + x + y + 1")
    assert expanded(parse("*".join(f"(x + {offset})" for offset in range(1, 8)))) is None


def test_the_cache_tells_fitted_exponents_apart_and_is_bounded(monkeypatch):
    monkeypatch.setattr(caching, "_MOST_SHAPES", 2)
    asked = []
    exponent = caching.cached_by_shape(lambda program: asked.append(program) or program.exponent)
    texts = ["x^0.3", "x^0.7", "x^2", "5*x^2", "x^3", "x^4", "x^2"]
    assert [exponent(parse(text)) for text in texts] == [0.3, 0.7, 2, 2, 3, 4, 2]
    assert asked == [parse(text) for text in texts if text != "5*x^2"]
