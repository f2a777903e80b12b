"""What a study needs of `fit`: a budget, a record of each generation, a callback, objectives and lineages."""

import copy
import json
import pickle
import random
from collections import Counter

import numpy as np
import pytest
from deap import algorithms, base, creator, tools
from scale_support import front_of, hard_table, write_csv

from faigp_deap import DefaultPreset, FaiGPRegressor, PaperPreset, Prior, fit_dynamics, load, make_toolbox
from faigp_deap.api.base_estimator import _settings_as_text
from faigp_deap.cli.app import main
from faigp_deap.numeric.tape import Tapes

X, Y = hard_table(40)
SMALL = {"max_size": 16, "prior": "uniform", "operators": ("affine", "exp"), "known_models": (), "islands": 2}
presets = pytest.mark.parametrize("kind", [DefaultPreset, PaperPreset])


def small(kind=DefaultPreset, estimator=None, **settings):
    defaults = SMALL | {"population_size": 8, "generations": 12, "early_stopping": False, "seeders": ()}
    defaults |= {"mutations": kind.mutations[:2], "motifs": (), "outliers": False, "proportional_noise": False}
    defaults |= {"tidy": False} if kind is PaperPreset else {}
    return FaiGPRegressor(kind(**defaults | settings), random_state=0, **estimator or {})


def mu_plus_lambda(population, toolbox, ngen):
    size = len(population)
    return algorithms.eaMuPlusLambda(population, toolbox, size, size, 0.2, 0.8, ngen, verbose=False)


def sizes():
    statistics = tools.Statistics(len)
    statistics.register("mean_size", np.mean)
    statistics.register("quartiles", np.percentile, q=[25, 75])
    return statistics


def plain(logbook):
    return [{name: np.asarray(value).tolist() for name, value in row.items()} for row in logbook]


@pytest.mark.parametrize(
    "preset",
    [
        DefaultPreset(max_evaluations=6000, max_size=12),
        PaperPreset(max_evaluations=6000, early_stopping=False),
        DefaultPreset(max_evaluations=6000, algorithm=mu_plus_lambda, max_size=12, islands=1),
    ],
    ids=["default", "paper", "eaMuPlusLambda"],
)
def test_each_method_uses_the_same_budget(preset):
    model = FaiGPRegressor(preset, random_state=0).fit(X, Y)
    assert 5400 <= model.total_evaluations_ <= 6000
    assert model.stop_reason_ == "evaluations"
    assert model.logbook_[-1]["evaluations"] == sum(model.logbook_.select("nevals")) == model.total_evaluations_
    assert set(model.logbook_.select("island")) == set(range(preset.islands))


@presets
@pytest.mark.parametrize("budget", [1, 7, 90])
def test_a_tiny_budget_is_kept_too(kind, budget):
    model = small(kind, max_evaluations=budget).fit(X, Y)
    assert 0 < model.total_evaluations_ <= budget and np.isfinite(model.predict(X)).all()


def test_a_budget_outlasts_the_default_number_of_generations():
    preset = PaperPreset(population_size=3, max_evaluations=500, early_stopping=False, max_size=10, prior="uniform")
    assert FaiGPRegressor(preset, random_state=0).fit(X, Y).total_evaluations_ > 490
    assert FaiGPRegressor(preset, generations=4, random_state=0).fit(X, Y).stop_reason_ == "generations"


def test_the_fits_inside_mutations_count(monkeypatch):
    in_broods, of_codes = [], Tapes.of_codes
    toolbox = make_toolbox(X, Y, random_state=0)
    individual = toolbox.individual("x0*x1 + exp(x1)")
    monkeypatch.setattr(Tapes, "of_codes", lambda codes: in_broods.append(len(codes)) or of_codes(codes))
    for _ in range(30):
        toolbox.mutate(toolbox.clone(individual))
    assert 30 < toolbox.evaluations() <= sum(in_broods)


def test_several_outputs_share_the_budget():
    model = small(max_evaluations=400, generations=50).fit(X, np.column_stack([Y, Y**2]))
    assert 360 <= model.total_evaluations_ <= 400 and model.stop_reason_ == ["evaluations"] * 2


@presets
@pytest.mark.parametrize("algorithm", [None, mu_plus_lambda])
def test_without_early_stopping_every_island_logs_every_generation(kind, algorithm):
    model = small(kind, algorithm=algorithm, statistics=sizes(), guesses=["x0*x1"]).fit(X, 2 * X[:, 0] * X[:, 1])
    logbook = model.logbook_
    assert isinstance(logbook, tools.Logbook) and model.stop_reason_ == "generations"
    assert sorted(zip(*logbook.select("island", "gen"))) == [(island, gen) for island in (0, 1) for gen in range(12)]
    assert min(logbook.select("mean_size")) >= 1 and "best_loss" in str(logbook)


def test_several_statistics_become_chapters():
    logbook = small(PaperPreset, statistics=tools.MultiStatistics(size=sizes()), generations=2).fit(X, Y).logbook_
    assert len(logbook.chapters["size"].select("mean_size")) == 4 and str(logbook).count("best_loss") == 1


@presets
def test_with_early_stopping_an_exact_fit_ends_the_search(kind):
    model = small(kind, early_stopping=True, guesses=["2*x0*x1"]).fit(X, 2 * X[:, 0] * X[:, 1])
    assert model.stop_reason_ == "exact" and len(model.logbook_) == 1
    assert [each.origin for each in model.lineage_] == ["guess"]


@presets
@pytest.mark.parametrize("algorithm", [None, mu_plus_lambda])
def test_watching_changes_nothing(kind, algorithm):
    def meddle(generation):
        for individual in generation.population:
            individual.program = individual.program.parse("x0", ["x0"])
        generation.population.clear()
        return random.randint(1, 9)

    settings = {"algorithm": algorithm, "early_stopping": True}
    watched = small(kind, callback=meddle, **settings).fit(X, Y)
    unwatched = small(kind, **settings).fit(X, Y)
    assert front_of(watched) == front_of(unwatched) and watched.total_evaluations_ == unwatched.total_evaluations_


@presets
def test_a_callback_stops_the_search_and_it_resumes_as_if_it_had_not(kind, tmp_path):
    seen = []
    estimator = {"checkpoint": tmp_path / "run.json", "warm_start": True}
    model = small(kind, estimator, callback=lambda each: seen.append(each) or len(seen) == 13, statistics=sizes())
    model.fit(X, Y)
    assert [(each.island, each.number) for each in seen[-4:]] == [(0, 9), (1, 0), (1, 1), (1, 2)]
    assert model.stop_reason_ == "callback" and len(model.logbook_) == len(seen) == 13
    assert model.n_evaluations_ <= model.total_evaluations_ == seen[-1].evaluations
    assert any("The callback ended the search" in note for note in model.notes_)

    resumed = small(kind, estimator, statistics=sizes()).fit(X, Y)
    unbroken = small(kind, statistics=sizes()).fit(X, Y)
    assert front_of(resumed) == front_of(unbroken) and resumed.lineage_ == unbroken.lineage_
    assert plain(resumed.logbook_) == plain(unbroken.logbook_)


def test_a_resumed_search_may_get_a_larger_budget():
    model = small(estimator={"warm_start": True}, max_evaluations=200, generations=1000).fit(X, Y)
    first = list(model.logbook_)
    model.set_params(preset__max_evaluations=600).fit(X, Y)
    assert 540 <= model.total_evaluations_ <= 600 and model.logbook_[: len(first)] == first


def test_a_clones_checkpoint_keeps_the_name_that_earlier_releases_gave_it():
    text = _settings_as_text(DefaultPreset(callback=print), 0, None)
    assert text.endswith("configure=None, algorithm=None), 0, None)")
    assert _settings_as_text(DefaultPreset(max_evaluations=9), 0, None) != text


@presets
def test_origins_and_the_lineage_name_the_operators(kind):
    origins = Counter()
    preset = {
        "seeders": kind.seeders[:3],
        "callback": lambda each: origins.update(one.origin for one in each.population),
    }
    model = small(kind, **preset).fit(X, Y)
    founders = {"random", "baseline", *kind.seeders}
    operators = {"crossover", "mutate_subtree", "mutate_hoist", "mutate_point", *kind.mutations}
    assert set(origins) <= founders | operators and set(origins) & operators
    first, *later = model.lineage_
    assert first.origin in founders and {each.origin for each in later} <= operators
    assert model.lineage_[-1].formula == model.formula_
    assert model.choose(model.choice_ - 1).lineage_ == []


def test_a_users_mutation_is_the_origin_of_its_children():
    def square(individual):
        individual.program = individual.program.parse("x0^2", ["x0", "x1"])
        return (individual,)

    toolbox = make_toolbox(X, Y, configure=lambda toolbox: toolbox.register("mutate", square))
    (child,) = toolbox.mutate(toolbox.individual("x1"))
    assert child.origin == "square" and [each.origin for each in child.trial.lineage] == ["guess", "square"]


def marking(mark):
    """A loop that marks the individuals in an island's first generation, and logs what is left of the marks."""

    def algorithm(population, toolbox, ngen):
        if toolbox.generation == 0:
            for individual in population:
                individual.mark = mark
        logbook = tools.Logbook()
        logbook.record(marked=sum(repr(getattr(each, "mark", None)) == repr(mark) for each in population))
        return population, logbook

    return algorithm


@presets
def test_attributes_outlive_an_epoch_and_a_checkpoint(kind, tmp_path):
    algorithm = marking({"age": 3, (1, 2): [np.inf, np.arange(2.0)], "tags": {"a"}})
    estimator = {"checkpoint": tmp_path / "run.json", "warm_start": True}
    small(kind, estimator, algorithm=algorithm, generations=10).fit(X, Y)
    last = small(kind, estimator, algorithm=algorithm, generations=11).fit(X, Y).logbook_[-1]
    assert last["gen"] == 10 and last["marked"] > 0


def test_an_attribute_that_no_file_can_hold_costs_only_the_checkpoint(tmp_path, capsys):
    model = small(PaperPreset, {"checkpoint": tmp_path / "run.json"}, algorithm=marking(range(3))).fit(X, Y)
    assert model.logbook_[-1]["marked"] == 8
    assert "is a range, and a checkpoint holds only" in capsys.readouterr().err


@presets
@pytest.mark.parametrize(
    ("objectives", "count", "select"),
    [
        ("errors", 40, tools.selAutomaticEpsilonLexicase),
        (("loss", len), 2, tools.selNSGA2),
        (("size", lambda individual: [individual.fitness.loss, np.nan]), 3, tools.selSPEA2),
    ],
)
def test_objectives_inside_fit(kind, objectives, count, select):
    counts = set()
    model = small(
        kind,
        objectives=objectives,
        configure=lambda toolbox: toolbox.register("select", select),
        callback=lambda each: counts.update(len(one.fitness.values) for one in each.population),
        generations=4,
    ).fit(X, Y)
    assert counts == {count} and min(model.logbook_.select("nevals")) >= 8


@pytest.mark.parametrize("select", [tools.selAutomaticEpsilonLexicase, tools.selNSGA2])
def test_a_selector_that_needs_several_objectives_refuses_one(select):
    def configure(toolbox):
        toolbox.register("select", select)

    fault = f"{select.__name__} needs several objectives"
    with pytest.raises(ValueError, match=fault):
        FaiGPRegressor(DefaultPreset(configure=configure)).fit(X, X[:, 0])
    with pytest.raises(ValueError, match=fault):
        small(configure=configure, algorithm=mu_plus_lambda).fit(X, Y)
    configure(toolbox := make_toolbox(X, Y))
    with pytest.raises(ValueError, match=fault):
        mu_plus_lambda(toolbox.population(n=4), toolbox, 1)


@pytest.mark.parametrize("in_another_process", [False, True])
def test_a_term_added_to_the_fitness_keeps_the_fitted_constants(in_another_process):
    toolbox = make_toolbox(X, 3 * X[:, 0] + Y)
    individual = toolbox.individual("x0")
    (loss,) = toolbox.evaluate(pickle.loads(pickle.dumps(individual)) if in_another_process else individual)
    individual.fitness.values = (loss + 1e-9 * len(individual),)
    assert toolbox.to_model(individual).pareto_front_[0].loss == pytest.approx(loss)


def test_a_fitness_class_from_creator_keeps_its_weights():
    creator.create("LossAndHeight", base.Fitness, weights=(-1.0, 2.0))
    random.seed(0)
    toolbox = make_toolbox(X, Y, objectives=("loss", lambda individual: individual.height))
    toolbox.register("select", tools.selNSGA2)
    population = toolbox.population(n=8)
    for individual in population:
        individual.fitness = creator.LossAndHeight()
    for individual in mu_plus_lambda(population, toolbox, 3)[0]:
        loss = toolbox.to_model(individual).pareto_front_[0].loss
        assert isinstance(individual.fitness, creator.LossAndHeight)
        assert individual.fitness.wvalues == pytest.approx((-loss, 2 * individual.height))
    assert pickle.loads(pickle.dumps(individual)).fitness.values == copy.deepcopy(individual).fitness.values
    del creator.LossAndHeight


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"max_evaluations": 0}, "max_evaluations must be a whole number"),
        ({"early_stopping": "no"}, "early_stopping must be True or False"),
        ({"callback": lambda: None}, r"callback must be a function\(generation\)"),
        ({"callback": lambda generation: generation.nothing}, "callback= fails: AttributeError"),
        ({"statistics": np.mean}, "statistics must be a deap.tools.Statistics"),
        ({"objectives": ["loss", "age"]}, "objectives must be one or more of"),
        ({"objectives": lambda individual: None}, "must return a number"),
        ({"objectives": lambda individual: individual.age}, "objective <lambda> fails .* 'age'"),
    ],
)
def test_a_wrong_setting_is_named(settings, fault):
    with pytest.raises(ValueError, match=fault):
        small(**settings).fit(X, Y)


def test_a_priors_mistyped_labels_get_a_warning():
    right = {"exp": 2, "tanh": 2, "^-0.5": 2, "#1": 2, "(#0)": 2, "@line": 2}
    wrong = {"sine": 2, "x0": 2, "@lines": 2, "#9": 2, "^2.0": 2}
    with pytest.warns(UserWarning, match=r"labels 'sine', 'x0', '@lines', '#9', '\^2.0' name nothing"):
        make_toolbox(X, Y, prior=Prior("mine", lambda X, y, names: right | wrong))


def test_dynamics_refuses_what_it_would_ignore():
    t = np.linspace(0, 3, 30)
    with pytest.raises(ValueError, match="max_evaluations"):
        fit_dynamics(t, np.exp(-t), preset=DefaultPreset(max_evaluations=100))


def test_the_command_takes_a_budget_and_the_model_keeps_the_reason(tmp_path, capsys):
    table, saved = write_csv(tmp_path / "table.csv", X, X[:, 0]), tmp_path / "model.json"
    assert main(["fit", table, "--max-evaluations=300", "--no-early-stopping", "--json", f"--output={saved}"]) == 0
    printed, model = json.loads(capsys.readouterr().out), load(saved)
    assert printed["stop_reason"] == model.stop_reason_ == "evaluations"
    assert 270 <= printed["total_evaluations"] == model.total_evaluations_ <= 300
    assert model.notes_ == printed["notes"] and "The limit on evaluations ended the search" in model.notes_[0]
