"""The constants of given differential equations, their errors and their notes. Every trajectory here is simulated."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from benchmarks.dynamics import given as benchmark
from faigp_deap import DefaultPreset, Operator, Parameter, compare, fit_dynamics, fit_formula, load
from faigp_deap.cli.app import main
from faigp_deap.grammar.operators import BUILT_IN
from faigp_deap.grammar.written.parametric import typed_expression
from faigp_deap.numeric.dynamics.solution import all_states
from faigp_deap.task.dynamics.model import Experiment, SystemModel

T = np.linspace(0, 20, 25)
CHAIN = {"A": "-k1*A", "B": "k1*A - k2*B"}
FIXTURE = Path(__file__).parent / "fixtures" / "model-given-equations.json"
HYPOT = Operator("hypot", np.hypot, arity=2)


def intermediate(k1=0.5, start=1.0, seed=0, t=T, noise=0.01):
    exact = start * k1 / (k1 - 0.2) * (np.exp(-0.2 * t) - np.exp(-k1 * t))
    return exact + np.random.default_rng(seed).normal(0, noise, len(t))


def chain(equations=CHAIN, **settings):
    settings = {"initial": {"A": 1, "B": 0}, "scatter": "constant", **settings}
    return fit_dynamics(T, {"B": intermediate()}, equations=equations, **settings)


@pytest.fixture(scope="module")
def fitted():
    return chain(initial={"A": "A0", "B": 0}, intervals="profile", derive={"half": "log(2)/k2"})


@pytest.mark.parametrize(
    "rate",
    [
        "-a*x^3 + b/(1 + x)^2",
        "-a*x^b + sqrt(x)*log(1 + x) - log10(2 + x)/log2(3 + x)",
        "sin(a*x)*cos(b) - tan(x/9) + exp(-b*x)",
        "tanh(a - x) + atan(b*x)/9 - asin(x/9) + sinh(a)/cosh(x)",
        "max(a, x/9) - min(b, 9*x) + abs(x - 9)/9",
        "-hypot(a*x, b) + 1",
    ],
)
def test_the_compiled_solution_and_its_sensitivities_agree_with_numpy_and_scipy(rate):
    operators = [*BUILT_IN.values(), HYPOT]
    model = SystemModel({"x": rate}, (), [Experiment(0, 0.0, ("2*a",), np.empty(0), np.empty((0, 0)))], operators)
    times = np.linspace(0, 2, 5)
    X = all_states(0, times, 1)
    in_numpy = typed_expression(rate, ["x"], ("a", "b"), operators)

    def by_scipy(constants):
        def slope(_, x):
            return in_numpy.values(x[None], constants)

        return solve_ivp(slope, (0, 2), [2 * constants[0]], "DOP853", times, rtol=1e-11, atol=1e-12).y[0]

    constants = np.array([0.7, 1.3])
    values, slopes = model.solution(X).linearise(X, constants)
    np.testing.assert_allclose(values, by_scipy(constants), 1e-7)
    differences = [(by_scipy(constants + step) - by_scipy(constants - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(slopes, np.transpose(differences), atol=1e-5)


def test_errors_profiles_and_derived_values_are_those_of_the_solved_formula(fitted):
    solved = "A0*k1/(k1 - k2)*(exp(-k2*x) - exp(-k1*x))"
    formula = fit_formula(solved, T, intermediate(), start={"A0": 1, "k1": 0.5, "k2": 0.2}, intervals="profile")
    for name, constant in formula.constants_.items():
        np.testing.assert_allclose(fitted.constants_[name], constant, 1e-3)
    np.testing.assert_allclose(fitted.derive("k1/k2"), formula.derive("k1/k2"), 1e-3)
    names = list(formula.constants_)
    np.testing.assert_allclose(fitted.covariance_.loc[names, names], formula.covariance_, 1e-3)


def test_a_second_solution_is_named_and_its_values_lead_to_it(fitted):
    (note,) = fitted.notes_
    assert note.startswith("A second solution fits as well: k1 = 0.2023, k2 = 0.5059, A0 = 2.511.")
    starts = [Parameter("k1", 0.2), Parameter("k2", 0.5), Parameter("A0", 2.5)]
    for given in (starts, starts[:1]):
        assert chain(initial={"A": "A0", "B": 0}, parameters=given).constants_["A0"].value == pytest.approx(2.511, 1e-3)


def test_exact_readings_of_a_constant_state_have_one_solution():
    assert fit_dynamics(T, {"A": np.full(25, 2.0)}, equations={"A": "-k*A"}).notes_ == []


def test_constants_and_states_that_the_readings_leave_open_are_named_and_get_no_band(tmp_path):
    system = chain({"A": "-k1*A", "B": "F*k1*A - k2*B"}, initial={"B": 0})
    assert system.notes_[0] == "The data does not determine F, A_0: other values fit exactly as well."
    assert "the course of 'A'" in system.notes_[1]
    assert system.constants_["k2"].error == pytest.approx(0.0067, abs=1e-4)
    system.report(tmp_path / "open.html", T, {"B": intermediate()})
    assert "The readings do not determine this state" in (tmp_path / "open.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["A stiff chain, with rates over six decades", "Prey alone, over 20 cycles"])
def test_stiff_and_oscillating_systems_need_no_starts(name):
    case = benchmark.CASES[name]
    states = dict(zip(case.measured, benchmark.readings(case, 0).T))
    system = fit_dynamics(case.times, states, equations=case.equations, initial=case.initial, scatter="constant")
    for constant, truth in case.truth.items():
        assert abs(system.constants_[constant].value - truth) < 4 * system.constants_[constant].error < truth


def test_bounds_and_fixed_values_hold():
    system = chain(parameters=[Parameter("k1", 0.45, fixed=True), Parameter("k2", bounds=(0.25, 1))])
    assert system.constants_["k1"] == (0.45, 0, 0.45, 0.45) and system.constants_["k2"].value == 0.25
    assert any(note.startswith("On a bound") for note in system.notes_)


def test_a_negative_constant_and_the_time_and_an_input_are_found_from_exact_readings():
    t = np.linspace(0, 4, 41)
    path = solve_ivp(lambda t, x: -0.8 * x - 0.3 * t + 2 * t**2 / 4, (0, 4), [-1], t_eval=t, rtol=1e-10, atol=1e-12).y[
        0
    ]
    system = fit_dynamics(t, {"x": path}, inputs={"F": t**2 / 4}, equations={"x": "r*x + b*t + c*F"})
    values = {name: constant.value for name, constant in system.constants_.items()}
    assert values == pytest.approx({"r": -0.8, "b": -0.3, "c": 2, "x_0": -1}, rel=1e-2)


def test_each_state_may_have_its_own_times_and_noise():
    early, late = np.repeat(T[:10], 2), T[1:] + 0.3
    a = 1000 * np.exp(-0.5 * early) + np.random.default_rng(1).normal(0, 10, 20)
    equations = {"A": "-k1*A", "B": "k1*A/1000 - k2*B"}
    system = fit_dynamics({"A": early, "B": late}, {"A": a, "B": intermediate(t=late)}, equations=equations)
    assert system.constants_["k2"].value == pytest.approx(0.2, abs=0.01)
    assert "readings = 44" in system.summary() and "Each state has noise of its own size" in system.notes_[-1]


def test_counts_and_proportional_noise_are_recognised():
    rng = np.random.default_rng(0)
    t = np.arange(60.0)
    exact = 2000 * np.exp(-0.1 * t)
    for readings, word in ((rng.poisson(exact), "Poisson"), (exact * rng.normal(1, 0.05, 60), "proportional")):
        system = fit_dynamics(t, {"N": readings}, equations={"N": "-k*N"})
        assert word in system.notes_[-1] and system.constants_["k"].low < 0.1 < system.constants_["k"].high


def test_equations_that_cannot_follow_the_readings_or_blow_up_say_so():
    failed = chain({"A": "-k*A", "B": "k*A"})
    assert failed.notes_[0].startswith("The fit has failed: the equations do not follow 'B'")
    assert failed.summary().startswith("The fit has failed")
    with pytest.raises(ValueError, match="cannot be integrated as far as the last reading"):
        chain({"A": "A^2", "B": "k*A"})


def test_systems_are_compared_and_nested_ones_are_tested(fitted):
    one_rate = chain({"A": "-k*A", "B": "k*A - k*B"})
    table = compare({"free": fitted, "known start": chain(), "one rate": one_rate})
    assert table["against"].tolist() == ["known start", "one rate", None]
    assert table["p"]["free"] > 0.5 and table["p"]["known start"] < 1e-15
    assert table["weight"].idxmax() == "known start"
    with pytest.raises(ValueError, match="only one has differential equations"):
        compare([fitted, fit_formula("a*x", T, intermediate())])


def test_a_system_is_saved_pickled_exported_and_drawn(fitted, tmp_path):
    fitted.save(tmp_path / "chain.json")
    loaded = load(tmp_path / "chain.json")
    assert loaded.summary() == pickle.loads(pickle.dumps(fitted)).summary() == fitted.summary()
    code = {}
    exec(loaded.export("python"), code)
    path = solve_ivp(code["rates"], (0, 20), [2, 0], t_eval=T, rtol=1e-10, atol=1e-12).y.T
    np.testing.assert_allclose(loaded.simulate({"A": 2, "B": 0}, T), path, atol=1e-8)
    panels = {each.get_title("left") or each.get_title(): each for each in loaded.plot(T, {"B": intermediate()}).axes}
    # At the start, the band of A is the linear interval of A0.
    corners = panels["Not measured: A"].collections[0].get_paths()[0].vertices
    assert np.ptp(corners[corners[:, 0] == 0, 1]) / 2 == pytest.approx(2.074 * fitted.constants_["A0"].error, 1e-3)


def test_the_stored_form_of_given_equations_opens():
    system = load(FIXTURE)
    assert system.parts_["f"].text(2) == "1.5*B/(B + 2)"
    assert system.derive("k[0]/k[1]").value == pytest.approx(0.5, abs=0.02)
    assert system.simulate([10, 0], [0, 1], trajectory=1)[1, 0] == pytest.approx(10 * np.exp(-2), 0.05)


@pytest.mark.parametrize(("key", "value"), [("initial", [["1"]]), ("labels", []), ("measured", ["Q"]), ("rates", None)])
def test_a_damaged_record_of_given_equations_is_refused(key, value, tmp_path):
    document = json.loads(FIXTURE.read_text("utf-8"))
    document["details"]["given"][key] = value
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="is damaged"):
        load(tmp_path / "bad.json")


def test_the_command_fits_experiments_with_gaps_and_their_own_constants(tmp_path, capsys):
    runs = [("cold", intermediate()), ("hot", intermediate(1.5, 2, seed=1))]
    table = pd.concat([pd.DataFrame({"time (h)": T, "run": run, "B (mM)": b}) for run, b in runs], ignore_index=True)
    table.loc[[0, 7], "B (mM)"] = np.nan
    table.to_csv(tmp_path / "runs.csv", index=False)
    equations = ["--equation", "A' = -k1*A", "--equation", "dB/dt = k1*A - k2*B", "--initial", "B=0,A[cold]=1"]
    files = ["--output", str(tmp_path / "s.json"), "--report", str(tmp_path / "s.html")]
    flags = ["--by", "k1=run", "--derive", "ratio=k1[hot]/k1[cold]", "--json"]
    assert main(["dynamics", str(tmp_path / "runs.csv"), *equations, *files, *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["rows"] == 48 and printed["derived"]["ratio"]["value"] == pytest.approx(3, abs=0.2)
    assert printed["constants"]["A_0_hot"]["value"] == pytest.approx(2, abs=0.05)
    assert "Not measured: A" in (tmp_path / "s.html").read_text("utf-8")
    system = load(tmp_path / "s.json")
    assert repr(system.constants_["k1[hot]"].value) in system.export("c", "hot")
    with pytest.raises(ValueError, match="k1 differs between the trajectories, so name one of them: 'cold', 'hot'"):
        system.simulate([1, 0], T)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters": [Parameter("k3", 1)]}, "'k3' has a start but is not among the constants: k1, k2"),
        ({"initial": {"C": 1}}, "'C' has an initial value but is not among the states: 'A', 'B'"),
        ({"initial": {"A": "B"}}, "the initial value of 'A' reads 'B'"),
        ({"initial": {"A": [1, 2]}}, "is given 2 times, for 1 trajectories"),
        ({"equations": {"A": "-k*A"}, "initial": {}}, "the measured column 'B' has no equation"),
        ({"equations": {"A": "A' = -k*A", "B": "A"}}, "cannot read the equation of 'A'.*right-hand side alone"),
        ({"equations": {"A": "__import__('os')", "B": "A"}}, "cannot read the equation of 'A'"),
        ({"equations": {"A": "-f(A)", "B": "f(A, B)"}}, "f has different numbers of arguments"),
        ({"equations": {f"x{index}": "1" for index in range(51)}}, "there are 51 equations; the limit is 50"),
        ({"equations": None}, "initial= is for a system that you give with equations="),
        ({"parameters": [Parameter("k1", by="plate")]}, "can differ only by 'trajectory'"),
        ({"scatter": "poisson"}, "is for counts"),
        ({"order": 2}, "write each velocity as a state"),
    ],
)
def test_a_mistake_gets_one_line(settings, message):
    with pytest.raises(ValueError, match=message) as raised:
        chain(**settings)
    assert "\n" not in str(raised.value)


def test_a_misspelt_state_and_a_late_first_time_get_notes():
    system = fit_dynamics(T + 1, {"drug": np.exp(-T / 4)}, equations={"drug": "-k*Drug"}, initial={"drug": 1})
    assert "Drug is no state or input, so it was fitted as a constant. Did you mean 'drug'?" in system.notes_
    assert system.notes_[-1].startswith("The initial values hold at the first time, 1.")


def elimination(law, k=1.1, seed=0):
    t = np.linspace(0, 14, 60)
    path = solve_ivp(lambda _, s: [-k * s[0], k * s[0] - law(s[1])], (0, 14), [10, 0], t_eval=t, rtol=1e-8).y
    return t, {"B": path[1] * np.random.default_rng(seed).normal(1, 0.02, 60)}


def test_a_hole_is_found_beside_a_state_that_was_not_measured(tmp_path):
    t, states = elimination(lambda b: 1.5 * b / (2 + b))
    equations = {"G": "-k*G", "B": "k*G - f(B)", "U": "f(B)"}
    system = fit_dynamics(t, states, random_state=0, equations=equations, initial={"G": 10, "B": 0, "U": 0})
    part = system.parts_["f"]
    assert part.text(2) == "1.5*B/(B + 2)" and part.box[0][1] == pytest.approx(states["B"].max(), 0.05)
    np.testing.assert_allclose(system.simulate([4, 1, 0], t).sum(axis=1), 5)
    assert ", where the data covers B from " in system.summary()
    system.report(tmp_path / "hole.html", t, states)
    assert "Found: f(B)" in (tmp_path / "hole.html").read_text("utf-8")


def test_a_hole_may_be_a_square_that_keeps_the_sign_of_its_argument():
    t = np.linspace(0, 8, 30)
    path = solve_ivp(lambda _, s: [s[1], -2 * s[0] - 0.2 * s[1] * abs(s[1])], (0, 8), [3, 0], t_eval=t, rtol=1e-8).y
    states = dict(zip("xv", path + np.random.default_rng(0).normal(0, 0.01, path.shape)))
    given = {"equations": {"x": "v", "v": "-2*x - f(v)"}, "initial": {"x": 3, "v": 0}}
    assert fit_dynamics(t, states, random_state=0, **given).parts_["f"].text(2) == "0.2*v*abs(v)"


def test_the_presets_operators_and_limits_hold_in_a_hole():
    t, states = elimination(lambda b: 0.4 * b**1.5)
    preset = DefaultPreset(operators=["affine"], max_size=4, islands=1, population_size=20, known_models=())
    given = {"equations": {"G": "-k*G", "B": "k*G - f(B)"}, "initial": {"G": 10, "B": 0}}
    program = fit_dynamics(t, states, random_state=0, generations=1, preset=preset, **given).parts_["f"].program
    assert program.size <= 4 and not any(part.exponent % 1 for part in program.nodes())
