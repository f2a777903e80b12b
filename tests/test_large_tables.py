import gc
import tracemalloc

import numpy as np
import pytest
from engine_support import UNIFORM, task_for

from faigp_deap import FaiGPRegressor, Program, read_table
from faigp_deap.api.inputs.tables import training_inputs
from faigp_deap.api.presets import resolve_preset
from faigp_deap.model_selection.candidates import assess
from faigp_deap.model_selection.choice import by_score
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.numeric.deadline import never
from faigp_deap.numeric.fitter import UNFITTED
from faigp_deap.numeric.tape import Tapes
from faigp_deap.postprocess.pipeline import Deadlines, Postprocessing, as_found
from faigp_deap.search.feature_selection import FeatureSelector
from faigp_deap.search.state import FIRST_COMPARED_ROWS, SearchState
from faigp_deap.search.stopping import grow
from faigp_deap.search.subsampling import needs_more_rows, searched_rows
from faigp_deap.search.workspace import Workspace
from faigp_deap.task.base import CONSTANT_NOISE
from faigp_deap.task.solvers.chunked import ChunkedFitter

RNG = np.random.default_rng(0)
LONG, NOISE = RNG.uniform(-2, 2, (60_000, 2)), RNG.normal(size=60_000)
A, B = LONG.T
WIDE = RNG.uniform(-3, 3, (1000, 100))
P, Q, R = WIDE[:, [5, 40, 77]].T


@np.errstate(all="ignore")
def confirmed(texts, y, X=LONG, **settings):
    """The answer among these formulas, which only the stage on all rows may change."""
    table = task_for(X, y, resolve_preset(UNIFORM, **settings))
    criterion = Criterion(table.head(FIRST_COMPARED_ROWS))
    found = assess(criterion, [Program.parse(text, "ab") for text in texts], CONSTANT_NOISE, UNFITTED)
    answer = Postprocessing(by_score, as_found).answer(found, criterion, table, Deadlines(never, never, never))
    return answer.front[answer.choice].program


def coefficients(program):
    return [term.coefficient for term in sorted(program.operands, key=lambda term: sorted(term.variables()))]


def test_constants_are_those_of_least_squares_on_all_rows():
    y = 1.2345 * A + 0.7689 * B**2 + NOISE
    expected = np.linalg.lstsq(np.column_stack([A, B**2]), y)[0]
    assert coefficients(confirmed(["1.2012345678912*a + 0.8112345678912*b^2"], y)) == pytest.approx(expected)


def test_a_snapped_constant_stays_unless_all_rows_refute_it():
    first, second = coefficients(confirmed(["2*a + 3*b^2"], 2 * A + 3.03 * B**2 + NOISE))
    assert first == 2
    assert second == pytest.approx(3.03, abs=0.008)


def test_constants_that_all_rows_show_to_be_exact_are_snapped():
    start = ["2.0112345678912*cos(0.9912345678912*a) + 0.8112345678912*b"]
    program = confirmed(start, 2 * np.cos(A) + 0.7689 * B + 0.05 * NOISE)
    assert Program.parse("2*cos(a)", "ab") in program.operands
    assert coefficients(program)[1] == pytest.approx(0.7689, abs=1e-3)


def test_the_loss_has_the_last_word():
    skewed = np.exp(NOISE) - 1  # its median is 0 and its mean 0.65
    start = ["0.0512345678912 + 1.2512345678912*a"]
    assert coefficients(confirmed(start, 1.2345 * A + skewed, loss="mae")) == pytest.approx([0, 1.2345], abs=0.012)


def test_a_term_that_only_all_rows_show_is_chosen():
    assert confirmed(["a", "a + 0.0312345678912*b"], A + 0.03 * B + NOISE).variables() == {0, 1}


def test_a_formula_that_fails_on_an_unseen_row_is_dropped():
    X = np.vstack([LONG, [0.0, 1.0]])
    assert confirmed(["b + 1e-12/a", "b"], X[:, 1] + np.append(NOISE, 0), X).variables() == {1}


@pytest.mark.parametrize(("missed", "grows"), [(0.0, False), (0.06, True)])
def test_the_rows_grow_when_the_others_show_more(missed, grows):
    workspace = Workspace(searched_rows(task_for(LONG, 2 * A + missed * B + NOISE)))
    hall = assess(workspace.criterion(FIRST_COMPARED_ROWS), [Program.parse("a", "ab")], CONSTANT_NOISE)
    assert needs_more_rows(workspace.task, FIRST_COMPARED_ROWS, hall) == grows
    grow(state := SearchState([], hall=hall, finished=True), workspace)
    assert not state.finished and state.diagnosis.rows > FIRST_COMPARED_ROWS
    assert state.hall[0].score < 2 * hall[0].score < 0


def test_a_law_is_found_in_a_long_table():
    assert str(FaiGPRegressor(random_state=0).fit(LONG, A**2 + np.cos(B)).sympy()) == "x0**2 + cos(x1)"


@pytest.mark.parametrize(
    "y",
    [P + Q**2 + np.cos(R), P * Q * R, P + np.sin(Q - R), P * np.sin(Q - R), P * Q / R, 3 * P + Q * R],
    ids=["sum", "product", "difference", "signed factor", "ratio", "pair"],
)
def test_screening_keeps_columns_that_matter_only_together(y):
    needed = FeatureSelector(WIDE, tuple(range(100)))(y).needed
    assert {5, 40, 77} <= set(needed) and len(needed) <= 6


def test_screening_finds_next_to_nothing_in_noise():
    assert len(FeatureSelector(WIDE, tuple(range(100)))(NOISE[:1000]).needed) <= 2


def test_a_faint_column_is_found_in_the_residuals():
    model = FaiGPRegressor(generations=20, population_size=60, random_state=0).fit(WIDE, P * Q + 1e-4 * R)
    assert model.program_.variables() == {5, 40, 77}


def test_a_pass_over_a_long_table_leaves_no_garbage_behind():
    # The garbage collector rests during a search, so whatever is caught in a reference cycle stays in memory.
    X = np.random.default_rng(0).normal(size=(100_000, 2))
    fitter = ChunkedFitter(X, X[:, 0], np.ones(len(X)), (), False)
    tapes = Tapes.of([Program.parse("2*x + z", ["x", "z"])])
    fitter.predict(tapes)
    gc.disable()
    tracemalloc.start()
    try:
        fitter.predict(tapes)
        assert tracemalloc.get_traced_memory()[0] < X.nbytes / 4
    finally:
        tracemalloc.stop()
        gc.enable()


def test_a_fit_shares_the_memory_of_a_table_that_was_read(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,y\n1,2,3\n2,5,7\n4,1,6\n")
    table = read_table(tmp_path / "t.csv")
    assert np.shares_memory(training_inputs(table.X, table.y).X, table.X["b"].to_numpy())
