"""`fit_dynamics` finds the equations behind trajectories, and says what they cannot show."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from dynamics_support import T, assert_rates, fit, predators, trajectory
from target_support import example

from faigp_deap import DefaultPreset, Program
from faigp_deap.api.dynamics.trajectories import samples_of
from faigp_deap.grammar.operators import CORE
from faigp_deap.numeric.fitter import CAREFUL
from faigp_deap.numeric.tape import Tapes
from faigp_deap.task.dynamics.integrals import WeakForm
from faigp_deap.task.dynamics.shooting import Shooting
from faigp_deap.task.dynamics.weak_form import WeakFormTask
from faigp_deap.task.space.search_space import SearchSpace

PREDATORS = ["1.1*x0 - 0.4*x0*x1", "0.13*x0*x1 - 0.45*x1"]
CYCLES = trajectory(predators, [10, 4])
DECAY = 3 * np.exp(-0.37 * T)


def has_note(system, words):
    return any(words in note for note in system.notes_)


def test_lorenz_has_its_seven_terms_under_noise():
    t = np.linspace(0, 8, 400)
    states = trajectory(
        lambda _, s: [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]], [-8, 7, 27], t
    )
    states += np.random.default_rng(0).normal(0, 0.01 * np.sqrt(np.mean(states**2, axis=0)), states.shape)
    assert_rates(fit(t, states), ["10*x1 - 10*x0", "28*x0 - x0*x2 - x1", "x0*x1 - 8/3*x2"], 0.02)


def test_the_example_finds_the_pendulum_from_its_angle():
    system = example("dynamics.py")
    assert system.states_ == ["theta", "theta_dot"]
    assert_rates(system, ["theta_dot", "-0.3*theta_dot - 9.81*sin(theta)"], 0.02)


def test_a_few_rough_counts_of_predators_and_prey_are_enough():
    t = np.arange(21.0)
    system = fit(t, trajectory(predators, [10, 4], t) * np.random.default_rng(1).lognormal(0, 0.15, (21, 2)))
    assert_rates(system, PREDATORS, 0.2)


def test_a_saturating_rate_is_exact():
    system = fit(T, trajectory(lambda _, s: -1.3 * s / (2.7 + s), [11]))
    x = np.array([[0.01], [100.0]])
    np.testing.assert_allclose(system.formulas_[0].predict(x), (-1.3 * x / (2.7 + x)).ravel(), 1e-6)


def test_the_search_finds_a_forcing_that_no_plain_term_has():
    states = trajectory(lambda t, s: 2.1 * np.sin(1.3 * t) - 0.7 * s, [1])
    system = fit(T, states, inputs={"t": T}, preset=DefaultPreset(islands=2), generations=15)
    later = np.linspace(30, 40, 20)
    truth = trajectory(lambda t, s: 2.1 * np.sin(1.3 * t) - 0.7 * s, [5], later)
    np.testing.assert_allclose(system.simulate([5], later), truth, atol=1e-4)


def test_a_measured_input_is_read_and_needed():
    states = trajectory(lambda t, s: 2.1 * np.sin(t) ** 2 - 0.7 * s, [1], noise=0.01)
    system = fit(T, states, inputs={"dose": np.sin(T) ** 2})
    assert_rates(system, ["2.1*dose - 0.7*x0"], 0.03)
    by_function, by_rows = (system.simulate([1], T, each) for each in (lambda t: np.sin(t) ** 2, np.sin(T) ** 2))
    np.testing.assert_allclose(by_rows, by_function, 0.01)
    with pytest.raises(ValueError, match="reads 'dose', so it needs inputs"):
        system.simulate([1], T)


def test_several_short_trajectories_share_one_system():
    t, starts = np.linspace(0, 3, 8), np.random.default_rng(0).uniform(1, 9, (6, 2))
    tables = [pd.DataFrame(trajectory(predators, start, t), columns=["x0", "x1"]) for start in starts]
    tables[1] = tables[1][["x1", "x0"]]
    system = fit([t] * 6, tables)
    assert_rates(system, PREDATORS, 1e-6)
    np.testing.assert_allclose([state for _, state in system.starts_], starts, 1e-6)


def test_a_shared_term_has_one_constant_and_a_conserved_sum_is_noted():
    states = trajectory(
        lambda _, s: [-1.4 * s[0] * s[1], 1.4 * s[0] * s[1] - 0.3 * s[1], 0.3 * s[1]], [0.97, 0.02, 0.01], noise=0.01
    )
    system = fit(T, states)
    assert_rates(system, ["-1.4*x0*x1", "1.4*x0*x1 - 0.3*x1", "0.3*x1"], 0.02)
    assert len(system.constants_) == 2
    assert has_note(system, "x0 + x1 + x2 stays near")


def test_a_cycle_is_noted_and_a_spiral_is_not():
    spiral = trajectory(lambda _, s: [s[1], -s[0] - 0.3 * s[1]], [1, 0])
    assert has_note(fit(T, CYCLES), "one closed orbit")
    assert fit(T, spiral).notes_ == []


def test_rivals_are_named_where_the_data_cannot_choose():
    system = fit(T, trajectory(lambda _, s: 0.02 * s, [2], noise=0.03))
    assert system.rivals_ and all(0 <= rival.score < 6 for rival in system.rivals_)
    assert has_note(system, "cannot tell this system from its rivals")


def test_a_random_walk_is_said_to_be_unexplained_and_noise_is_not():
    steps = np.random.default_rng(0).normal(size=len(T))
    assert has_note(fit(T, steps.cumsum()), "than noise explains")
    assert not has_note(fit(T, DECAY + 0.02 * steps), "than noise explains")


def test_unsorted_uneven_and_repeated_times():
    t = np.sort(np.random.default_rng(0).uniform(0, 20, 90))
    rows = np.random.default_rng(1).permutation([*range(90), 3, 3, 40])
    system = fit(t[rows], trajectory(predators, [10, 4], t)[rows])
    assert_rates(system, PREDATORS, 1e-5)
    assert has_note(system, "2 repeated times")


def test_a_gap_and_a_missing_value():
    kept, states = (T < 7) | (T > 13), CYCLES.copy()
    states[5, 1] = np.nan
    system = fit(T[kept], states[kept])
    assert_rates(system, PREDATORS, 1e-5)
    assert len(system.starts_) == 2 and has_note(system, "1 gap") and has_note(system, "Left out 1 row")


@pytest.mark.parametrize("level", [0.0, 3.3])
def test_a_constant_state_has_no_rate(level):
    system = fit(T, np.column_stack([DECAY, np.full(len(T), level)]))
    assert_rates(system, ["-0.37*x0", "0"], 1e-6)
    assert has_note(system, "No change was measured in 'x1'")


def test_units_and_dates_make_no_difference():
    assert_rates(fit(1.7e9 + 3600 * T, 1e-12 * DECAY), ["-0.37/3600*x0"], 1e-6)
    system = fit(pd.date_range("2020-01-01", periods=40), np.exp(-0.11 * np.arange(40)))
    assert_rates(system, ["-0.11*x0"], 1e-6)
    assert has_note(system, "Time is counted in days")


def test_a_long_trajectory_is_fitted_on_all_its_samples():
    t = np.linspace(0, 10, 3000)
    system = fit(t, trajectory(lambda _, s: -0.37 * s, [3], t, noise=0.05))
    (rate,) = system.constants_.values()
    assert abs(rate.value - 0.37) < 3 * rate.error
    assert rate.error == pytest.approx(0.05 / (t.std() * np.sqrt(len(t))), rel=0.15)


@pytest.mark.parametrize(
    ("t", "states", "settings", "message"),
    [
        (T, np.ones(80), {}, "no state ever changes"),
        (T[:4], DECAY[:4], {}, "at least 6 complete samples"),
        (np.zeros(80), DECAY, {}, "several trajectories"),
        (np.append(T, T), np.append(DECAY, -DECAY), {}, "several trajectories"),
        (T, np.full(80, np.nan), {}, "there are only 0"),
        (T, CYCLES.T, {}, "2 rows for 80 times"),
        ([T, T], [CYCLES], {}, "times for 2 trajectories"),
        ([T, T], [CYCLES, DECAY], {}, "other columns"),
        (T, {"x": DECAY}, {"inputs": {"x": T}}, "the same name, 'x'"),
        (T, {"x": ["a"] * 80}, {}, "neither numbers nor dates"),
        (T, 1e200 * DECAY, {}, "change its unit"),
        (T, DECAY, {"order": 3}, "order must be 1 or 2"),
        (T, DECAY, {"max_time": 0}, "max_time must be"),
        (T, DECAY, {"preset": DefaultPreset(loss="mae")}, "a likelihood of their own"),
        (T, DECAY, {"preset": DefaultPreset(template="x0*f(x0)")}, "and dynamics .* do not go together"),
        (T, DECAY, {"preset": DefaultPreset(constraints=["positive"])}, "and dynamics .* do not go together"),
    ],
)
def test_bad_input_gets_one_line(t, states, settings, message):
    with pytest.raises(ValueError, match=message) as caught:
        fit(t, states, **settings)
    assert "\n" not in str(caught.value)


def test_a_seed_fixes_the_result():
    states = trajectory(lambda _, s: 0.4 - s**1.7, [3], noise=0.01)
    assert fit(T, states).sympy() == fit(T, states).sympy()


def test_the_operators_bound_the_rates():
    states = trajectory(lambda _, s: 0.2 - np.sin(s), [-2.7])
    assert fit(T, states).sympy()[0].has(sympy.sin)
    assert not fit(T, states, preset=DefaultPreset(operators=["affine"], islands=1)).sympy()[0].atoms(sympy.Function)


def test_a_system_that_blows_up_ends_with_a_warning():
    t = np.linspace(0, 0.7, 30)
    system = fit(t, 1 / (1 - t))
    with pytest.warns(UserWarning, match="blows up"):
        path = system.simulate([1], [0, 0.5, 2])
    np.testing.assert_allclose(path.ravel(), [1, 2, np.nan], 1e-6)


def shot(states, *texts):
    data = samples_of(T, states, None, 1).data
    system = tuple(Program.parse(text, ["x0", "x1"]) for text in texts)
    return Shooting(data, system, ()).fit(data.first_path, data.first_variances)


@pytest.mark.parametrize("text", ["-1e5*x0", "exp(exp(exp(x0)))"])
def test_a_stiff_or_overflowing_system_has_no_fit(text):
    assert shot(DECAY, text) is None


def test_the_errors_of_shooting_are_those_of_repeated_experiments():
    fits = [shot(trajectory(predators, [10, 4], noise=0.05, seed=seed), *PREDATORS) for seed in range(25)]
    truth = shot(CYCLES, *PREDATORS).constants
    scores = np.array([(each.constants - truth) / np.linalg.norm(each.covariance_factor, axis=0) for each in fits])
    assert abs(scores.mean()) < 0.4 and 0.75 < scores.std() < 1.3


def test_the_weak_form_fits_constants_inside_terms_and_survives_pickling():
    data, operators = (
        samples_of(T, trajectory(lambda _, s: -1.3 * s / (2.7 + s), [11]), None, 1).data,
        (*CORE.values(),),
    )
    form = WeakForm.of(data, 0, None, operators)
    task = WeakFormTask.on(form, form.middles, SearchSpace(operators, ("x",), ((0, 11),), (0,)), 0)
    programs = [Program.parse(text, ["x"]) for text in ("x/(1 + x)", "x + 1", "exp(1e3*x)")]
    errors = pickle.loads(pickle.dumps(task.head(50))).fit(tapes := Tapes.of(programs), CAREFUL).errors
    assert errors[0] < 1 < errors[1] < errors[2] == np.inf
    assert tapes.program(0, programs[0]).evaluate(np.array([[2.7]])) == pytest.approx(-0.65, 1e-6)
