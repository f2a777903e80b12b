"""Classes: the likelihood that is charged, the probabilities, and the classifier's files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from sklearn.datasets import load_iris, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from target_support import BARE, FIXTURES, SMALL, command, csv_rows, example, executed, failed_checks, run_c

from faigp_deap import DefaultPreset, FaiGPClassifier, Program, load
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.problems import make_task
from faigp_deap.api.searching.classes import for_classes
from faigp_deap.io.checkpoints import read_checkpoint, write_checkpoint
from faigp_deap.model_selection.behaviour import is_steady
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.numeric.fitter import FINAL
from faigp_deap.numeric.tape import Tapes

RNG = np.random.default_rng(0)
X = RNG.uniform(-2, 2, (1500, 3))
SCORES = np.column_stack([np.zeros(1500), 1.7 * X[:, 0] + 0.4, 0.8 * X[:, 0] - 1.3 * X[:, 1]])
LABELS = np.array(["=a", "b*/", "<c>"])[np.argmax(SCORES + RNG.gumbel(size=SCORES.shape), axis=1)]
YES = RNG.random(1500) < expit(SCORES[:, 1])


@pytest.fixture(scope="module")
def three():
    return FaiGPClassifier(**BARE).fit(X, LABELS)


def test_check_estimator():
    assert failed_checks(FaiGPClassifier(**BARE)) == []


@pytest.mark.parametrize("has_a_third_class", [False, True])
def test_the_criterion_charges_the_likelihood_of_the_labels(has_a_third_class):
    """Two formulas' evidence differs as their multinomial likelihoods do, to within the faint prior."""
    codes = np.argmax((SCORES + np.random.default_rng(1).gumbel(size=SCORES.shape))[:, : 2 + has_a_third_class], axis=1)
    table = np.column_stack([X, codes])
    task = make_task(table, 1.0 * (codes == 1), np.ones(1500), "abcd", for_classes(DefaultPreset()), make_registry(), 0)
    third = 0.8 * task.X[:, 0] - 1.3 * task.X[:, 1] if has_a_third_class else np.full(1500, -np.inf)
    task = replace(task, covariates=-np.logaddexp(0, third)[:, None])
    fits = task.fit(Tapes.of([Program.parse(text, "abcd") for text in ("a + 1", "a^3")]), FINAL)
    chances = (softmax(np.column_stack([np.zeros(1500), values, third]), axis=1) for values in fits.predictions)
    nats = [-np.log(each[range(1500), task.X[:, 3].astype(int)]).sum() for each in chances]
    assert np.diff(Criterion(task).evidence(fits.errors, 2, 1500)) == pytest.approx(np.diff(nats), abs=0.5)


def test_constants_and_errors_are_those_of_logistic_regression():
    model, peer = FaiGPClassifier(**BARE).fit(X, YES), LogisticRegression(C=1e9, tol=1e-9).fit(X[:, :1], YES)
    slope, intercept = model.constants_.values()
    assert [slope.value, intercept.value] == pytest.approx([peer.coef_[0, 0], peer.intercept_[0]], abs=0.01)
    design, chances = np.column_stack([X[:, 0], np.ones(1500)]), model.predict_proba(X)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * chances.prod(axis=1) @ design)))
    assert [slope.error, intercept.error] == pytest.approx(errors)
    assert model.pareto_front_[model.choice_].loss == pytest.approx(log_loss(YES, chances))
    assert model.decision_function(X) == pytest.approx(model.formula_.predict(X))


def test_nonlinear_log_odds_give_calibrated_probabilities():
    truth = expit(2 * X[:, 0] * X[:, 1] - 0.5)
    model = FaiGPClassifier(**SMALL).fit(X, np.random.default_rng(2).random(1500) < truth)
    assert model.program_.variables() == {0, 1}
    assert np.abs(model.predict_proba(X)[:, 1] - truth).mean() < 0.025


def test_three_classes(three):
    assert three.classes_.tolist() == ["<c>", "=a", "b*/"] and len(three.formula_) == 2
    assert np.abs(three.predict_proba(X) - softmax(SCORES, axis=1)[:, [2, 0, 1]]).mean() < 0.025
    assert three.summary().startswith("log(P(=a)/P(<c>)) = ")


def test_separable_classes_give_finite_constants_and_a_note():
    model = FaiGPClassifier(**BARE).fit(X[:200], X[:200, 0] > 0.5)
    assert model.score(X[:200], X[:200, 0] > 0.5) == 1 and any("separable" in note for note in model.notes_)
    assert all(abs(each.value) < 100 and each.error < 100 for each in model.constants_.values())


def test_many_weak_columns_give_shrunken_linear_log_odds():
    table, y = load_wine(return_X_y=True)
    held = np.arange(len(y)) % 3 == 0
    model = FaiGPClassifier(**SMALL | {"generations": 1}).fit(table[~held], y[~held])
    assert any("shrunk" in note for note in model.notes_) and sum(map(len, model.constants_)) < 20
    assert log_loss(y[held], model.predict_proba(table[held])) < 0.1


def test_a_weight_counts_as_repeats():
    doses, counts = np.tile(np.arange(5.0), 2)[:, None], [90, 75, 50, 25, 10, 10, 25, 50, 75, 90]
    labels = np.repeat([0, 1], 5)
    weighted = FaiGPClassifier(**BARE).fit(doses, labels, counts)
    assert weighted.summary() == FaiGPClassifier(**BARE).fit(doses.repeat(counts, 0), labels.repeat(counts)).summary()
    assert weighted.predict_proba([[2], [4]])[:, 1] == pytest.approx([0.5, 0.9], abs=0.01)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["a"] * 80, "only one class, 'a'"),
        (["a", None] * 40, "none missing"),
        ([0, np.nan] * 40, "contains NaN"),
        (X[:80, 0], "continuous"),
        (np.arange(80) // 2, "40 different labels"),
        (np.array(["2020", "2021"] * 40, "datetime64[ns]"), "text or a number"),
    ],
)
def test_bad_labels_get_one_line(labels, message):
    with pytest.raises(ValueError, match=message):
        FaiGPClassifier().fit(X[:80], labels)


def test_a_row_outside_the_domain_gets_the_shares():
    model = load(FIXTURES / "model-classes.json")
    assert model.predict({"dose": [0.1, 50]}).tolist() == ["no", "yes"]
    with pytest.warns(UserWarning, match="no value in 1 of 2 rows"):
        chances = model.predict_proba({"dose": [-1, 0]})
    assert chances == pytest.approx(np.array([[0.5, 0.5], [1, 0]]))


def test_a_damaged_list_of_classes_is_refused(tmp_path):
    document = json.loads((FIXTURES / "model-classes.json").read_text())
    document["details"]["classes"].pop()
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="'classes' must be"):
        load(tmp_path / "model.json")


def test_the_exports_agree(three, tmp_path):
    module = executed(three.export("python"))
    assert module["predict_proba"](*X.T) == pytest.approx(three.predict_proba(X))
    assert (module["predict"](*X.T) == three.predict(X)).all()
    assert run_c(three.export("c"), "predict_proba", X, 3, tmp_path) == pytest.approx(three.predict_proba(X))


def test_workers_give_the_same_formulas():
    settings = BARE | {"preset": DefaultPreset(islands=2, seeders=["straight_lines"], known_models=())}
    alone, shared = (FaiGPClassifier(**settings, n_jobs=jobs).fit(X[:200], LABELS[:200]) for jobs in (1, 2))
    assert alone.summary() == shared.summary()


def test_a_search_whose_other_formulas_have_changed_starts_afresh(tmp_path):
    model = FaiGPClassifier(**BARE, warm_start=True, checkpoint=tmp_path / "run.json")
    before, stored = model.fit(X[:200], LABELS[:200]).summary(), read_checkpoint(tmp_path / "run.3.json")
    write_checkpoint(
        tmp_path / "run.3.json", stored._replace(identity=stored.identity | {"offsets": "other"}, state={})
    )
    assert model.fit(X[:200], LABELS[:200]).summary() == before


def test_log_odds_may_range_widely_and_still_be_steady():
    task = make_task(X, 1.0 * YES, np.ones(1500), "abc", for_classes(DefaultPreset()), make_registry(), 0)
    assert is_steady(Program.parse("3 - 1.5*a^2 - b^2", "abc"), task)
    assert not is_steady(Program.parse("a + 1e-4*b^16", "abc"), task)


def test_a_class_that_stands_apart_is_not_the_reference(tmp_path):
    table, y = load_iris(return_X_y=True)
    FaiGPClassifier(**BARE).fit(table, y).save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    chances = model.predict_proba(table)
    assert model.reference_class_ == 1 and model.score(table, y) > 0.9
    assert f"log loss = {log_loss(y, chances):.4g}." in model.summary()
    assert "On all rows" not in model.choose([0, 0]).summary()
    assert softmax(model.decision_function(table), axis=1) == pytest.approx(chances)
    assert executed(model.export("python"))["predict_proba"](*table.T) == pytest.approx(chances)
    assert run_c(model.export("c"), "predict_proba", table, 3, tmp_path) == pytest.approx(chances)


@pytest.mark.parametrize("seed", range(2))
def test_a_warm_start_goes_on_although_the_other_formulas_change(tmp_path, seed):
    # Straight lines cannot tell these classes apart, and one generation of four has no room to find the product.
    rows = X[:200]
    y = np.digitize(3 * rows[:, 0] * rows[:, 1] + np.random.default_rng(0).normal(size=200), [-1.5, 1.5])
    model = FaiGPClassifier(**BARE | {"random_state": seed}, warm_start=True, checkpoint=tmp_path / "run.json")
    before = model.fit(rows, y).score(rows, y)
    assert model.set_params(generations=40).fit(rows, y).score(rows, y) > before + 0.2


def test_the_command_takes_a_text_target(tmp_path, capsys):
    frame = pd.DataFrame({"kind": LABELS, "u": X[:, 0], "v": X[:, 1], "yes": 1 * YES})[:300]
    frame.to_csv(table := tmp_path / "table.csv", index=False)
    fit = (
        "fit",
        table,
        "--features",
        "u,v",
        "--generations",
        1,
        "--islands",
        1,
        "--output",
        (saved := tmp_path / "m.json"),
    )
    assert command(capsys, *fit, "--target", "kind", "--report", report := tmp_path / "report.html")[0] == 0
    assert "<c>" not in report.read_text(encoding="utf-8")
    rows = csv_rows(command(capsys, "predict", saved, table)[1])
    assert {row["kind_predicted"] for row in rows} == {"'=a", "b*/", "<c>"}
    assert [float(row["P(b*/)"]) for row in rows] == pytest.approx(load(saved).predict_proba(frame)[:, 2])
    assert command(capsys, *fit, "--target", "yes", "--classify")[1].startswith("log(P(1)/P(0)) = ")
    status, _, error = command(capsys, *fit, "--target", "kind", "--loss", "mae")
    assert status == 1 and "classes are fitted by their own likelihood" in error


def test_the_example():
    model = example("classes.py")
    assert model.pareto_front_[model.choice_].template == "c1*dose/weight - c2"
