"""A known outer form, with named constants and holes."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scale_support import front_of

from faigp_deap import DefaultPreset, FaiGPRegressor, Operator, PaperPreset, Program, Seeder, load
from faigp_deap.cli.app import main

TABLE = pd.DataFrame(np.random.default_rng(0).uniform(0.5, 3, (80, 3)), columns=list("xyz"))
BEYOND = pd.DataFrame(np.random.default_rng(1).uniform(0.3, 5, (40, 3)), columns=list("xyz"))


def law(text, table=TABLE):
    return Program.parse(text, list("xyz")).evaluate(table.to_numpy())


def within(template, preset=None, **settings):
    settings = {"generations": 30, "population_size": 60, "random_state": 0} | settings
    return FaiGPRegressor(DefaultPreset(template=template, **preset or {}), **settings)


@pytest.mark.parametrize(
    ("template", "whole", "constants", "parts"),
    [
        ("a*x + f(y, z)", "2.7*x + 1.3*y/z", {"a": 2.7}, {"f": "1.3*y/z"}),
        ("f(x) - f(y) + a*z", "x*sin(1.7*x) - y*sin(1.7*y) + 0.3*z", {"a": 0.3}, {"f": "x*sin(1.7*x)"}),
        ("a*x/(a + y) + f(z)", "1.9*x/(1.9 + y) + 0.6*z^2", {"a": 1.9}, {"f": "0.6*z^2"}),
        ("a*f(x)*y + z", "2.6*x^2*y + z", {"a": 2.6}, {"f": "x^2"}),
        ("a*sin(k*x + f(y, z))", "1.8*sin(3.1*x + 0.4*y^2/z)", {}, {}),
        ("z*f(g(x, y))", "z*exp(-0.4*x*y)", {}, {}),
        ("f(x*y) + z^n", "1.2/(x*y) + z^1.7", {"n": 1.7}, {"f": "1.2/u"}),
    ],
)
def test_the_whole_and_its_parts_are_found(template, whole, constants, parts):
    model = within(template).fit(TABLE, law(whole))
    assert model.predict(BEYOND) == pytest.approx(law(whole, BEYOND), rel=1e-8)
    assert {name: model.constants_[name].value for name in constants} == pytest.approx(constants, rel=1e-8)
    assert {name: str(model.parts_[name]) for name in parts} == parts


@pytest.fixture(scope="module")
def misfit():
    """The table is not of the template's form."""
    y = law("x*y + sin(z*x)")
    return within("a*x + f(y)*g(z)", generations=10).fit(TABLE, y), y


def test_every_member_keeps_the_form_and_equals_its_parts(misfit):
    model, (x, y, z) = misfit[0], BEYOND.to_numpy().T
    for member in map(model.choose, range(len(model.pareto_front_))):
        f, g = member.parts_["f"].predict(y[:, None]), member.parts_["g"].predict(z[:, None])
        assert member.predict(BEYOND) == pytest.approx(member.constants_["a"].value * x + f * g, rel=1e-9, nan_ok=True)


def test_the_parts_are_saved_and_reported(misfit, tmp_path):
    model, y = misfit
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.parts_ == model.parts_ and loaded.summary() == model.summary()
    assert f"y = a*x + f(y)*g(z)\nf(y) = {model.parts_['f']}\n" in model.summary()
    loaded.report(tmp_path / "report.html", TABLE, y)
    assert f"g(z) = {model.parts_['g']}" in (tmp_path / "report.html").read_text()
    low, high = loaded.predict_interval(TABLE)
    assert np.all((low < loaded.predict(TABLE)) & (loaded.predict(TABLE) < high))


def test_workers_and_checkpoints_give_one_result(tmp_path):
    y, preset, keeping = (
        law("x*y + sin(z*x)"),
        {"islands": 2},
        {"checkpoint": tmp_path / "run.json", "warm_start": True},
    )
    whole = within("a*x + f(y, z)", preset, generations=20).fit(TABLE, y)
    within("a*x + f(y, z)", preset, generations=10, **keeping).fit(TABLE, y)
    assert front_of(within("a*x + f(y, z)", preset, generations=20, n_jobs=2, **keeping).fit(TABLE, y)) == front_of(
        whole
    )
    with pytest.raises(ValueError, match="differs in its template"):
        within("a*y + f(x, z)", preset, **keeping).fit(TABLE, y)


def test_a_users_seeder_works_inside_the_hole():
    seen = set()

    def wave(context):
        seen.add(tuple(context.names))
        return [f"sin(23*{context.names[0]})"]

    preset = {"seeders": [Seeder("wave", wave)], "mutations": ()}
    model = within("a*x + f(z)", preset, generations=2).fit(TABLE, law("2*x + sin(23*z)"))
    assert str(model.parts_["f"]) == "sin(23*z)" and ("z",) in seen


def test_the_template_may_call_what_the_holes_may_not():
    cube = Operator("cube", lambda u: u**3)
    model = within("cube(f(x)) + a*sin(y)", {"operators": ["affine", cube]}).fit(TABLE, law("(x + 0.7)^3 + 2*sin(y)"))
    assert str(model.parts_["f"]) == "x + 0.7"


def test_a_power_holds_at_zero():
    x = np.linspace(0, 4, 20)
    model = within("a*x^n + b").fit({"x": x}, 1.5 * x**0.73 + 2)
    assert model.predict({"x": [0.0, 9.0]}) == pytest.approx([2, 1.5 * 9**0.73 + 2])


def test_the_papers_algorithm_fills_a_hole():
    preset = PaperPreset(template="a*x + f(y)", population_size=40, generations=10, stop_loss=1e-9)
    model = FaiGPRegressor(preset, random_state=0).fit(TABLE, law("2*x + y^2"))
    assert model.predict(BEYOND) == pytest.approx(law("2*x + y^2", BEYOND), rel=1e-6)


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("a*x + f(y", "expected '\\)'"),
        ("a*x + f(Y)", "the argument 'Y' of f reads no column; the columns are x, y, z"),
        ("f(x) + f(y, z)", "different numbers of arguments"),
        ("x(y)", "both a function and a column"),
        ("f(x) + f", "both a function and a constant"),
        ("f(x) - f(x) + y", "f cancels out"),
        ("sin(x, y) + f(z)", "sin takes 1 argument"),
        ("f(x)/(y - y)", "divides by zero"),
        ("__import__('os').getcwd()", "expected"),
        (3, "template must be text"),
    ],
)
def test_a_wrong_template_is_named(template, message):
    with pytest.raises(ValueError, match=message):
        within(template).fit(TABLE, law("x"))


def test_the_command_takes_a_template(tmp_path, capsys):
    TABLE.rename(columns={"y": "mass (kg)"}).assign(F=law("2.7*x + 1.3*y/z")).to_csv(tmp_path / "t.csv", index=False)
    assert main(["fit", str(tmp_path / "t.csv"), "--template", "a*x + f(`mass (kg)`, z)"]) == 0
    assert "f(`mass (kg)`, z) = 1.3*`mass (kg)`/z" in capsys.readouterr().out


def test_the_example_finds_both_parts():
    model = runpy.run_path(str(Path(__file__).parents[1] / "examples/knowledge/template.py"))["model"]
    assert (str(model.parts_["f"]), str(model.parts_["g"])) == ("0.7*P/T", "c/(c + 1.3)")


@pytest.mark.parametrize(("template", "part"), [("a*x + f(z)", "0"), ("a*x*f(z)", "1")])
def test_a_hole_that_is_not_needed_adds_no_constant(template, part):
    model = within(template, generations=2).fit(TABLE, law("2.37*x"))
    assert (str(model.parts_["f"]), list(model.constants_)) == (part, ["a"])
    assert "y = a*x\n" in model.summary()


def test_a_template_with_no_hole_sets_a_gross_row_aside():
    y = law("2.7*x*exp(-1.3/y)") + np.random.default_rng(2).normal(0, 0.02, len(TABLE))
    y[7] *= 10
    model = within("a*x*exp(-b/y)").fit(TABLE, y)
    assert list(model.outliers_) == [7]
    assert model.constants_["b"].value == pytest.approx(1.3, rel=0.01)
