"""The catalogue of textbook curves, and curves of the user's own. All data is simulated."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from engine_support import task_for

from faigp_deap import DefaultPreset, FaiGPRegressor, KnownModel, Program, hookimpl
from faigp_deap.builtin.known_models import KNOWN_MODELS
from faigp_deap.model_selection.catalogue import recognised
from faigp_deap.model_selection.known_curves import KnownCurve
from faigp_deap.model_selection.models import first_curve, fit_model

X = np.linspace(0.3, 10, 24)[:, None]
NOISE = np.random.default_rng(0).standard_normal(24)
SATURATING = 7.3 * X[:, 0] / (1.9 + X[:, 0])
TYPICAL = {
    "place": 4.6,
    "width": 1.1,
    "rate": 0.45,
    "growth": 0.3,
    "level": 2.3,
    "frequency": 2.2,
    "phase": 0.7,
    "power": 1.4,
    "shape": 1.7,
}
SIPS = KnownModel("sips", "Q*(B*x)^m/(1 + (B*x)^m) + Q*x/50")


def fit(y, X=X, **preset):
    return FaiGPRegressor(DefaultPreset(**preset), generations=10, random_state=0).fit(X, y)


@pytest.mark.parametrize("model", KNOWN_MODELS, ids=lambda model: model.name)
@np.errstate(all="ignore")
def test_each_curve_is_fitted_from_its_own_starts(model):
    x = np.linspace(0.1, 10, 48)[:, None]
    task = task_for(x, x[:, 0])
    known, roles = KnownCurve(model, task.space.operators), [model.roles.get(name) for name in model.constants]
    # A second constant of one role is set well apart from the first.
    values = [
        TYPICAL.get(role, 1.5 + index) * (0.3 if role != "place" else 1.6) ** roles[:index].count(role)
        for index, role in enumerate(roles)
    ]
    y = known.expression.values(x, np.array(values))
    task = task_for(x, y)
    curve = first_curve(task, known, [0])
    constants, _ = fit_model(task, known, [0], [known.descend(curve, known.starts(curve))])
    assert known.program_in(0, constants).evaluate(x) == pytest.approx(y, abs=2e-3 * np.ptp(y))


def curve_named(name):
    return KnownCurve(next(each for each in KNOWN_MODELS if each.name == name), task_for(X, X[:, 0]).space.operators)


@pytest.mark.parametrize(
    ("name", "constants", "is_proper"),
    [
        ("gaussian", {"height": -2, "centre": 5, "sigma": 1}, True),
        ("gaussian", {"height": 2, "centre": 10.1, "sigma": 1}, False),
        ("gaussian", {"height": 2, "centre": -0.1, "sigma": 1}, False),
        ("gaussian", {"height": 2, "centre": 5, "sigma": -1}, False),
        ("logistic", {"L": 2, "k": 1, "midpoint": 14}, True),  # a place with no width may lie beyond the rows
        ("sinusoid", {"y0": 0, "A": 1, "omega": 0.32, "phi": 0}, True),
        ("sinusoid", {"y0": 0, "A": 1, "omega": 0.31, "phi": 0}, False),  # just under half a cycle
        ("exponential_rise", {"A": 2, "k": -0.3}, False),
        ("exponential", {"A": 2, "r": -0.3}, True),
    ],
)
def test_a_curve_has_its_name_only_where_its_features_show(name, constants, is_proper):
    known = curve_named(name)
    assert known.is_proper(np.array([constants[each] for each in known.names]), (0.0, 10.0)) == is_proper


@pytest.mark.parametrize(("centre", "name"), [(6.3, "gaussian"), (13.7, "")])
@np.errstate(all="ignore")
def test_the_flank_of_a_peak_is_not_recognised_as_one(centre, name):
    program = Program.parse(f"2.3*exp(-0.047*(x - {centre})^2)", ["x"])
    assert recognised(program, task_for(X, program.evaluate(X))).name == name


def test_the_manual_lists_every_curve():
    manual = (Path(__file__).parents[1] / "docs/curves.md").read_text(encoding="utf-8")
    assert [each.name for each in KNOWN_MODELS if f"| `{each.name}` | `{each.formula}` |" not in manual] == []


@pytest.mark.parametrize("deviation", [0.04, 0], ids=["it wins", "the search finds its equal"])
def test_a_curve_shows_its_name_and_customary_constants(deviation):
    model = fit(SATURATING + deviation * NOISE)
    assert model.known_model_ == "michaelis_menten" and "michaelis_menten" in model.summary()
    assert model.constants_["Km"].value == pytest.approx(1.9, abs=3 * model.constants_["Km"].error + 1e-6)
    assert model.constants_["Vmax"].value == pytest.approx(7.3, rel=0.02)


def test_close_rivals_are_named():
    model = fit(SATURATING[::3] + 0.2 * NOISE[::3], X[::3])
    named = {model.known_model_, *(each.known_model for each in model.rivals_)}
    assert {"michaelis_menten", "exponential_rise"} <= named and "close rival" in model.summary()


def test_the_catalogue_can_be_switched_off():
    model = fit(SATURATING + 0.04 * NOISE, known_models=())
    assert model.known_model_ is None and not model.rivals_ and "c1" in model.constants_


def test_a_wrong_curve_does_not_beat_a_law_that_the_data_supports():
    law = Program.parse("3*x/(1 + x^2)", "x")
    model = fit(law.evaluate(X) + 0.004 * NOISE)
    assert model.known_model_ is None and model.predict([[30.0]]) == pytest.approx(90 / 901, rel=0.03)


def test_a_curve_is_found_beside_decoy_columns():
    table = np.column_stack([np.random.default_rng(1).uniform(1, 2, 24), X])
    assert fit(SATURATING + 0.04 * NOISE, table).known_model_ == "michaelis_menten"


def test_a_plugins_curve_competes_once_it_is_named():
    raised = (0.4 * X[:, 0]) ** 2.6
    y = 5 * raised / (1 + raised) + X[:, 0] / 10 + 0.005 * NOISE
    plugin = SimpleNamespace(faigp_known_models=hookimpl(lambda: [SIPS]))
    model = FaiGPRegressor(DefaultPreset(known_models=["sips"]), plugins=[plugin], generations=3, random_state=0)
    assert model.fit(X, y).known_model_ == "sips"
    assert model.constants_["m"].value == pytest.approx(2.6, rel=0.02)


def test_a_constant_gives_way_to_a_column_of_its_name():
    model = FaiGPRegressor(generations=3, random_state=0).fit({"Km": X[:, 0]}, SATURATING + 0.04 * NOISE)
    assert model.pareto_front_[model.choice_].template == "Vmax*Km/(Km_ + Km)"


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (KnownModel("mine", "a*x +"), "'mine' has a formula that cannot be read"),
        (KnownModel("mine", "a*t"), "'mine' needs a formula in x"),
        (KnownModel("mine", "a*x", 0), "'mine' has the weight 0"),
        (KnownModel("mine", "a*j0(x)"), "'mine' needs operators"),
        ("michaelis", "unknown known model 'michaelis'"),
    ],
)
def test_a_faulty_curve_is_named(model, fault):
    with pytest.raises(ValueError, match=fault):
        fit(SATURATING, known_models=[model])
