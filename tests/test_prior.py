"""The neural prior without TensorFlow: its curves, weights file, steering and commands."""

import json
import subprocess
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest

from faigp_deap import DefaultPreset, FaiGPRegressor, Prior, Program, make_toolbox
from faigp_deap.builtin import priors
from faigp_deap.builtin.mutations import MUTATIONS
from faigp_deap.builtin.priors import bayes
from faigp_deap.builtin.seeders import SEEDERS
from faigp_deap.cli.app import main
from faigp_deap.evolution.basis.library import argument_surcharge
from faigp_deap.evolution.variation import scheduled, weighted_choice
from faigp_deap.extension.probing import probe
from faigp_deap.grammar.generation import WEIGHT_FLOOR, Sampler
from faigp_deap.grammar.operators import BUILT_IN, CORE
from faigp_deap.prior.curves import view
from faigp_deap.prior.labels import FORMS, labels_of
from faigp_deap.prior.network import Network
from faigp_deap.prior.training import recipe
from faigp_deap.prior.training.examples import make_examples
from faigp_deap.prior.training.scores import score
from faigp_deap.prior.weights import SHIPPED, load_weights

FIXTURE = Path(__file__).parent / "fixtures" / "prior-v1.npz"
NAMES = list(CORE)


def table(rows, columns, seed=0):
    return np.random.default_rng(seed).uniform(0.5, 4, (rows, columns))


@pytest.mark.parametrize(
    ("formula", "of_x", "of_z"),
    [
        ("2*x + z", "affine ^1 # @line", "affine ^1 # @line"),
        ("x^3 + x", "affine ^1 ^3 # @polynomial", "@polynomial"),
        ("x^2/z + 1", "affine ^1 ^2 # @power", "affine ^1 ^-1 # @power"),
        ("z*sin(x)^2", "sin ^1 ^2 # () @product", "affine ^1 # @product"),
        ("log(x) + z", "log ^1 # () @sum", "affine ^1 # @sum"),
        ("z/sqrt(1 + x)", "sqrt ^1 ^-0.5 # () @product @transformed", "affine ^1 # @product @transformed"),
    ],
)
def test_a_variable_is_labelled_by_what_acts_on_it(formula, of_x, of_z):
    assert labels_of(Program.parse(formula, ["x", "z"]), [0, 1]) == [set(of_x.split()), set(of_z.split())]


def test_curves_separate_the_variables_of_unsorted_repeated_noisy_rows():
    X = np.repeat(table(150, 2), 2, axis=0)
    y = np.sin(2 * X[:, 0]) + X[:, 1] ** 2 + np.random.default_rng(1).normal(0, 0.05, len(X))
    seen = view(X, y)
    assert np.corrcoef(seen.curves[0, :, 0], np.sin(2 * seen.positions[0]))[0, 1] > 0.99
    assert np.corrcoef(seen.curves[1, :, 0], seen.positions[1] ** 2)[0, 1] > 0.99


def test_the_weights_do_not_depend_on_the_order_of_the_rows():
    X = table(1000, 5)
    y = X[:, 0] * np.cos(X[:, 1]) / X[:, 2]
    assert bayes(X, y, NAMES) == bayes(X[::-1], y[::-1], NAMES)


def test_the_shipped_network_labels_fresh_tables():
    assert SHIPPED.stat().st_size < 3_000_000
    scores = score(
        Network(load_weights(SHIPPED)),
        make_examples([BUILT_IN[name] for name in DefaultPreset.operators], 400, seed=101),
    )
    assert np.mean([each.auc for each in scores]) > 0.85
    assert np.mean([each.calibration_error for each in scores]) < 0.03


def test_the_weights_point_at_the_law():
    X = table(300, 3)
    weights = bayes(X, X[:, 0] * np.cos(2 * X[:, 1]), NAMES)
    assert max(weights["sin"], weights["cos"]) > 2 * max(1, weights["exp"], weights["log"])
    assert weights["#2"] < 0.3 < min(weights["#0"], weights["#1"])
    assert weights["(#0)"] < weights["(#1)"]
    weights = bayes(X, X[:, 0] ** 2 * X[:, 1] / X[:, 2], NAMES)
    assert max(FORMS, key=weights.get) == "@power"
    assert min(weights["^2"], weights["^-1"]) > 1 > weights["^4"]
    probe(Prior("again", bayes))


def test_an_operator_that_the_network_has_not_seen_is_neutral():
    X = table(100, 1)
    weights = bayes(X, np.tanh(X[:, 0]), ["sin", "tanh"])
    assert "sin" in weights and "tanh" not in weights and "cos" not in weights


def test_a_table_that_says_little_gets_nearly_uniform_weights():
    X = table(200, 3)
    assert all(0.8 < weight < 1.25 for weight in bayes(X, table(200, 1, seed=1)[:, 0], NAMES).values())
    assert bayes(X[:3], X[:3, 0], NAMES) == bayes(X, np.ones(200), NAMES) == bayes(0 * X, X[:, 0], NAMES) == {}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [6, 9, 300])
@pytest.mark.parametrize("columns", [1, 3, 100])
def test_any_table_gives_bounded_weights(rows, columns):
    X = table(rows, columns)
    spike = np.arange(rows) == 0
    alike = np.tile(X[:, :1], columns)
    for inputs in (X, X * 1e300, X * 1e-310, (X - 2.25) * 1e308, np.round(X / 3), alike, 1e15 + X, -(X**300)):
        for y in (X[:, 0], X[:, 0] ** -200, 1.0 * spike, np.sign(X[:, 0] - 2), 1e15 + X[:, 0], X[:, 0] * 1e-310):
            assert all(WEIGHT_FLOOR <= weight <= 6 for weight in bayes(inputs, y, NAMES).values())


@pytest.mark.parametrize(("rows", "columns"), [(3, 1), (60, 3), (150, 100)])
def test_fits_few_rows_constant_columns_and_many_columns(rows, columns):
    X = table(rows, columns)
    X[:, 1:2] = 7
    model = FaiGPRegressor(prior=SHIPPED, generations=2, random_state=0).fit(X, 3 * X[:, -1])
    assert model.program_.variables() == {columns - 1}
    assert model.score(X, 3 * X[:, -1]) == pytest.approx(1)


def first_generation(preset, **settings):
    X = table(200, 1)
    toolbox = make_toolbox(X, np.sin(4 * X[:, 0]), preset=preset, random_state=0, **settings)
    return [individual.program for individual in toolbox.population(n=300)]


def waves(programs):
    return sum(part.operator.name in ("sin", "cos") for program in programs for part in program.nodes())


@pytest.mark.parametrize(("preset", "settings"), [("paper", {}), ("default", {"prior": SHIPPED})])
def test_a_network_steers_the_papers_search_and_the_default_one_if_given_by_path(preset, settings):
    assert waves(first_generation(preset, **settings)) > 1.2 * waves(first_generation(preset, prior="uniform"))


def test_the_default_search_does_not_even_read_the_shipped_network(monkeypatch):
    monkeypatch.setattr(priors, "load_network", None)
    assert DefaultPreset.prior == "bayes"
    assert first_generation("default") == first_generation("default", prior="uniform")


def test_neutral_weights_leave_the_search_as_it_is():
    sampler = Sampler([0], [], {1: 1.0}, {})
    assert scheduled(SEEDERS, 0, sampler) == [each for each in SEEDERS if 0 in each.generations]
    assert argument_surcharge(Program.parse("x", ["x"]), sampler) == 0


def test_weights_bring_seeders_forward_and_rule_nothing_out():
    sampler = Sampler([0, 1], [], {1: 1.0}, dict.fromkeys([*FORMS, "sin", "cos", "(#1)"], 0.0) | {"@sum": 5.0})
    first = {each.name for each in scheduled(SEEDERS, 0, sampler)}
    assert first == {"plain_sum", *(each.name for each in SEEDERS if 0 in each.generations)}
    choose, rng = weighted_choice(MUTATIONS, sampler), Random(0)
    assert {choose(rng) for _ in range(20_000)} == set(MUTATIONS)
    assert 0 < argument_surcharge(Program.parse("x*z", ["x", "z"]), sampler) < 2


def test_a_seeder_that_the_prior_rules_out_is_skipped_only_at_first():
    sampler = Sampler([0, 1], [], {1: 1.0}, {"@product": 0.0})
    skipped = set(scheduled(SEEDERS, 1, sampler)) - set(scheduled(SEEDERS, 1, sampler, may_skip=True))
    assert [each.name for each in skipped] == ["product_of_factors"]


def test_a_wrong_prior_only_delays_the_law():
    X = table(100, 2)
    y = X[:, 0] * np.sin(X[:, 1])
    wrong = Prior("wrong", lambda *_: {"sin": 0, "cos": 0, "#1": 0, "(#1)": 0, "@product": 0, "@polynomial": 6})
    assert FaiGPRegressor(prior=wrong, generations=20, random_state=0).fit(X, y).score(X, y) > 1 - 1e-12


@pytest.mark.parametrize("prior", [FIXTURE, str(FIXTURE)])
def test_weights_of_format_version_1_work_by_path(prior):
    X = table(40, 1)
    assert set(bayes(X, X[:, 0] ** 2, NAMES, FIXTURE)) == {"affine", "sin"}
    model = FaiGPRegressor(prior=prior, generations=2, random_state=0).fit(X, X[:, 0] ** 2)
    assert model.score(X, X[:, 0] ** 2) == pytest.approx(1)


def rewritten(path, **changes):
    with np.load(FIXTURE) as archive:
        arrays = {**archive, **changes}
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})


def header(**fields):
    return np.frombuffer(json.dumps(fields).encode(), np.uint8)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: None, "cannot read .*No such file"),
        (lambda path: path.mkdir(), "cannot read"),
        (lambda path: path.write_bytes(b""), "not a file of prior weights"),
        (lambda path: path.write_text("x,y\n1,2\n"), "not a file of prior weights"),
        (lambda path: path.write_bytes(FIXTURE.read_bytes()[:9000]), "truncated"),
        (lambda path: np.savez(path, x=np.ones(3)), "not a file of prior weights"),
        (lambda path: rewritten(path, header=np.array([{}])), "not a file of prior weights"),
        (lambda path: rewritten(path, header=header(format="faigp-prior", version=3)), "format version 3"),
        (lambda path: rewritten(path, header=header(format="faigp-prior", version=1)), "labels is missing"),
        (lambda path: rewritten(path, base_rates=None), "base_rates is missing"),
        (lambda path: rewritten(path, base_rates=np.ones(9, np.float32)), "shape"),
        (lambda path: rewritten(path, base_rates=np.full(2, np.nan, np.float32)), "NaN"),
        (lambda path: rewritten(path, base_rates=np.zeros(2, np.float32)), "base rate"),
    ],
)
def test_a_bad_weights_file_gets_a_clear_error(tmp_path, write, message):
    write(path := tmp_path / "weights.npz")
    with pytest.raises(ValueError, match=message) as caught:
        FaiGPRegressor(prior=str(path), generations=1).fit(table(3, 1), np.arange(3.0))
    assert "weights.npz" in str(caught.value)


def test_a_misspelt_prior_is_not_taken_for_a_path():
    with pytest.raises(ValueError, match="unknown prior 'bays'.*bayes"):
        FaiGPRegressor(prior="bays").fit(table(9, 1), np.arange(9.0))


def test_a_fit_does_not_import_tensorflow():
    script = (
        "import sys, numpy as np; from faigp_deap import FaiGPRegressor; x = np.arange(1.0, 30);"
        "FaiGPRegressor(generations=1).fit(x[:, None], x**2);"
        "print([name for name in sys.modules if 'tensorflow' in name or 'keras' in name])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_training_without_the_extra_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(recipe, "find_spec", lambda name: None)
    assert main(["prior", "train", str(tmp_path / "weights.npz")]) == 1
    assert "pip install '.[train]'" in capsys.readouterr().err


def test_training_checks_where_it_writes_before_it_starts(tmp_path, capsys):
    assert main(["prior", "train", str(tmp_path / "missing" / "weights.npz")]) == 1
    assert "there is no folder" in capsys.readouterr().err


def test_show_prints_probabilities_and_plots_curves(tmp_path, capsys):
    X = table(200, 3)
    X[:, 2] = 1
    rows = np.column_stack([X, X[:, 0] ** 2 / X[:, 1]])
    np.savetxt(data := tmp_path / "data.csv", rows, delimiter=",", header="a,$b^$,c,y", comments="")
    assert main(["prior", "show", str(data), "--plot", str(tmp_path / "curves.svg")]) == 0
    printed = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines() if line}
    assert float(printed["@power"][0]) > 0.9 > float(printed["sin"][0]) and printed["sin"][1] == "+-"
    assert [printed["a"][-2][end] for end in (0, -1)] == ["▁", "█"]
    assert "reconstruction" in (tmp_path / "curves.svg").read_text()
    assert main(["prior", "show", str(data), "--plot", str(tmp_path / "curves.doc")]) == 1
    assert ".png" in capsys.readouterr().err
