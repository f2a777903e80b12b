"""A field's prior in a fit: what it expects, what it finds, and what it leaves to the search."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from field_support import FIXTURE, corpus, table
from target_support import command

from benchmarks.recovery import everyday
from faigp_deap import DefaultPreset, FaiGPRegressor, Operator, Program, load, train_prior
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.problems import make_task
from faigp_deap.grammar.operators import BUILT_IN
from faigp_deap.model_selection.candidates import assess
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.prior.field.expectations import expect
from faigp_deap.prior.field.loading import load_field
from faigp_deap.task.base import CONSTANT_NOISE

OPERATORS = list(BUILT_IN.values())
NAMES = ["x0", "x1"]
LAW = Program.parse("4.7*x1/(1.3 + x1 + x1^2/14)*(1 - x0/730)^0.77", NAMES)
BRIEF = DefaultPreset(generations=2, islands=1, population_size=30)


@pytest.fixture(scope="module")
def parts_alone(tmp_path_factory):
    return train_prior(tmp_path_factory.mktemp("field") / "parts.npz", corpus(), epochs=0)


def fitted(X, y, prior, **settings):
    return FaiGPRegressor(BRIEF, prior=prior, random_state=0, **settings).fit(X, y)


def test_a_new_combination_of_parts_is_found_before_any_evolution(parts_alone):
    X, y = table()
    model = fitted(X, y, parts_alone)
    assert (model.program_.shape, model.stop_reason_, model.total_evaluations_) == (LAW.shape, "exact", 0)
    assert model.predict(X) == pytest.approx(y, rel=1e-9)


def test_under_noise_the_usual_form_wins_and_the_result_names_the_prior(parts_alone, tmp_path):
    X, y = table(noise=0.02)
    model = fitted(X, y, parts_alone)
    assert model.program_.shape == LAW.shape != fitted(X, y, "uniform").program_.shape
    model.save(tmp_path / "model.json")
    for each in (model, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert "usual in the field of the prior parts.npz, and that counted in its favour" in each.summary()


def test_the_network_of_a_stored_prior_puts_the_law_first(parts_alone):
    X, y = table(noise=0.003)
    with_network, posterior = expect(load_field(FIXTURE, OPERATORS), X, y, OPERATORS)
    without = expect(load_field(parts_alone.function.keywords["path"], OPERATORS), X, y, OPERATORS)[0]
    assert posterior.seen.columns == [0, 1]
    assert with_network.program(0).shape == LAW.shape != without.program(0).shape
    # The network has seen the target, so it must leave the criterion's penalty as it is.
    assert with_network.surprise(LAW) == pytest.approx(without.surprise(LAW))


ODD_COLUMNS = {
    "constant": lambda rows: np.zeros(rows),
    "two levels": lambda rows: np.arange(rows) % 2.0,
    "many decades": lambda rows: np.geomspace(1e-60, 1e60, rows),
    "one giant": lambda rows: np.append(-1e30, np.linspace(1e-200, 2e-200, rows - 1)),
}


@pytest.mark.parametrize("rows", [2, 6, 40])
def test_odd_tables_get_finite_expectations(rows):
    field = load_field(FIXTURE, OPERATORS)
    X = np.column_stack([column(rows) for column in ODD_COLUMNS.values()])
    for y in X.T:
        forms = expect(field, X, y, OPERATORS)[0].forms
        assert sum(each.probability for each in forms) == pytest.approx(1)
        assert np.isfinite([each.surprise for each in forms]).all()


def test_a_usual_form_pays_its_surprise_and_any_other_pays_as_before(parts_alone):
    X, y = table(noise=0.02)
    programs = [LAW, Program.parse("2*x1^0.3/x0^0.4", NAMES)]

    def scores(prior):
        task = make_task(X, y, np.ones(len(y)), NAMES, DefaultPreset(prior=prior), make_registry(()), 0)
        return task.space, [each.score for each in assess(Criterion(task), programs, CONSTANT_NOISE)]

    (space, with_prior), (_, without) = scores(parts_alone), scores("uniform")
    # New combinations get nine tenths of the probability, and each of the law's two parts is in 6 of the 24 formulas.
    # The ranges are nearly those of the corpus.
    assert space.surprise(LAW) == pytest.approx(-np.log(0.9 / 16), abs=0.25)
    assert with_prior[0] < without[0] - 10
    assert with_prior[1] == without[1]


@pytest.mark.parametrize("change", ["other units", "an idle column", "a held quantity", "an outlier"])
def test_the_law_is_found_in_a_table_that_departs_from_the_corpus(change, parts_alone):
    X, y = table(noise=0.002)
    law = LAW
    if change == "other units":
        X = X * [1e-3, 1e3]
    elif change == "an idle column":
        X = np.column_stack([X, np.random.default_rng(5).uniform(-1, 1, len(y))])
    elif change == "a held quantity":
        y, X = y / (1 - X[:, 0] / 730) ** 0.77, X[:, 1:]
        law = Program.parse("4.7*x0/(1.3 + x0 + x0^2/14)", NAMES)
    else:
        y[7] += 1
    model = fitted(X, y, parts_alone)
    assert model.program_.shape == law.shape
    assert "usual in the field" in model.summary()


@pytest.mark.parametrize(("formula", "noise"), [("3*x1*x0", 0), ("3*x1/(2 + x1)", 0), ("0.01*x0 + x1", 0.01)])
def test_a_wrong_prior_does_not_change_a_short_law(formula, noise, parts_alone):
    X, _ = table()
    law = Program.parse(formula, NAMES)
    y = law.evaluate(X) + noise * np.random.default_rng(0).normal(size=len(X))
    assert fitted(X, y, parts_alone).program_.shape == law.shape


def test_a_usual_form_that_only_contains_the_exact_law_is_not_the_answer(tmp_path):
    prior = train_prior(tmp_path / "powers.npz", ["2*x^1.3*exp(-0.2*z) + 0.7; x=1:5, z=1:5"], epochs=0)
    X = np.random.default_rng(0).uniform(1, 5, (60, 2))
    model = fitted(X, 3 * X[:, 0] ** 2, prior)
    assert str(model.formula_) == "3*x0^2"
    assert "powers.npz was used, but this form is not among" in model.summary()


def test_formulas_that_share_no_parts_are_each_expected_themselves(tmp_path):
    laws = everyday.laws(0, 30)
    ranges = [", ".join(f"{name}={each.low}:{each.high}" for name, each in law.ranges.items()) for law in laws]
    train_prior(tmp_path / "any.npz", [f"{law.formula}; {own}" for law, own in zip(laws, ranges)], epochs=0)
    field = load_field(tmp_path / "any.npz", OPERATORS)
    assert field.grammar.share_of_members > 0.5
    for law, member in list(zip(laws, field.grammar.members))[::6]:
        forms = expect(field, *law.table(0), OPERATORS)[0].forms
        assert member.derivation in [each.derivation for each in forms]


def test_a_free_exponent_of_the_field_is_not_rounded_under_noise(tmp_path):
    prior = train_prior(tmp_path / "powers.npz", ["2*x^0.37; x=1:50", "3*x^0.71; x=1:50"], epochs=0)
    X = np.linspace(1, 50, 60)[:, None]
    y = 2.3 * X[:, 0] ** 0.3335 + 0.01 * np.sin(np.arange(60.0) ** 2)
    assert fitted(X, y, "uniform").program_.exponent == pytest.approx(1 / 3, abs=1e-12)
    assert fitted(X, y, prior).program_.exponent != pytest.approx(1 / 3, abs=1e-12)


def test_operators_that_the_search_lacks_are_named(tmp_path):
    ramp = Operator("ramp", lambda values: np.logaddexp(values, 0))
    operators = [*DefaultPreset.operators, ramp]
    prior = train_prior(tmp_path / "ramp.npz", ["2*ramp(1.2*x - 3); x=0:5"], operators=operators, epochs=0)
    X = np.linspace(0, 5, 40)[:, None]
    y = 1.7 * np.logaddexp(1.4 * X[:, 0] - 2.6, 0)
    assert fitted(X, y, prior, operators=operators).total_evaluations_ == 0
    with pytest.raises(ValueError, match=r"ramp\.npz: the formula needs the operator 'ramp'"):
        fitted(X, y, prior)
    with pytest.warns(UserWarning, match="prior-v2.npz that need exp, sqrt are left out"):
        fitted(*table(), FIXTURE, operators=["affine"])


def test_workers_and_a_resumed_search_give_the_same_answer(parts_alone, tmp_path):
    X, y = table(noise=0.02)
    preset = DefaultPreset(islands=2, population_size=20, prior=parts_alone, early_stopping=False)
    alone = FaiGPRegressor(preset, generations=2, random_state=0).fit(X, y)
    assert FaiGPRegressor(preset, generations=2, random_state=0, n_jobs=2).fit(X, y).formula_ == alone.formula_
    X, y = table()
    first = fitted(X, y, parts_alone, checkpoint=tmp_path / "run.json")
    assert fitted(X, y, parts_alone, checkpoint=tmp_path / "run.json", warm_start=True).formula_ == first.formula_


def test_the_commands_train_show_and_fit(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "field.txt").write_text("\n".join(corpus()))
    X, y = table()
    pd.DataFrame({"x": X[:, 0], "dose": X[:, 1], "y": y}).to_csv("table.csv", index=False)
    status, out, _ = command(capsys, "prior", "train", "field.npz", "--formulas", "field.txt", "--epochs", "0")
    assert status == 0 and "24 formulas, whose parts combine in 9 ways" in out
    status, out, _ = command(capsys, "prior", "show", "table.csv", "--prior", FIXTURE, "--plot", "curves.png")
    assert status == 0 and (tmp_path / "curves.png").exists()
    assert "\nx is the field's z (" in out and "\ndose is the field's x (" in out
    assert "*(1 - c" in out.splitlines()[1]
    status, out, _ = command(capsys, "fit", "table.csv", "--prior", "field.npz", "--report", "report.html")
    assert status == 0 and "usual in the field of the prior field.npz." in " ".join(out.split())
    assert "field.npz" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("field.npz --formulas missing.txt", "cannot read the formulas missing.txt"),
        ("field.npz --formulas bad.txt", "bad.txt, line 2: "),
        ("bad.txt --formulas bad.txt", "will not write bad.txt"),
        ("field.npz --formulas bad.txt --set paper", "give only one"),
        ("field.npz --epochs 0", "needs --formulas"),
    ],
)
def test_a_refused_training_writes_nothing(flags, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.txt").write_text("x; x=1:2\nx +; x=1:2\n")
    status, _, error = command(capsys, "prior", "train", *flags.split())
    assert status == 1 and cause in error
    assert [path.name for path in tmp_path.iterdir()] == ["bad.txt"]


def test_each_bad_line_of_a_corpus_gets_a_line_of_the_error(tmp_path, capsys):
    (path := tmp_path / "bad.txt").write_text("2,5*x; x=1:2\nx; x=1:2\nepx(x); x=1:2\n")
    _, _, error = command(capsys, "prior", "train", str(tmp_path / "field.npz"), "--formulas", str(path))
    first, second = error.splitlines()
    assert "line 1: " in first and "decimal point" in first
    assert "line 3: " in second and "did you mean exp?" in second


def test_a_fit_with_a_fields_network_does_not_import_tensorflow():
    code = (
        "import sys; from field_support import FIXTURE, table; from faigp_deap import FaiGPRegressor;"
        "print(FaiGPRegressor(prior=FIXTURE).fit(*table()).stop_reason_, 'tensorflow' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=FIXTURE.parents[1], capture_output=True, text=True)
    assert done.stdout == "exact False\n", done.stderr
