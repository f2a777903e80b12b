"""Every kind of model, exported to every language and run there, gives what `predict` gives."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy
from front_support import awkward_model, model_of
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from language_support import RUNNERS, Case, run_spreadsheet, run_sympy
from scipy import special
from target_support import FIXTURES, command

from faigp_deap import Exporter, FaiGPClassifier, FaiGPRegressor, Operator, Program, hookimpl, load
from faigp_deap.api.dynamics.system import DynamicalSystem
from faigp_deap.columns.labels import Labels
from faigp_deap.grammar.operators import BUILT_IN
from faigp_deap.io.classes import Classes
from faigp_deap.io.results import Dynamics, Result

ROWS = np.random.default_rng(0).uniform(-3, 3, (8, 30)).round(3)
ROWS[:4] = np.abs(ROWS[:4])
TEXT_LABELS = ('it\'s "$x" \\ */ %', "Zürich 温", "u")
OPERATORS = [
    *BUILT_IN.values(),
    Operator(
        "where",
        lambda c, a, b: np.where(c > 0, a, b),
        sympy=lambda c, a, b: sympy.Piecewise((a, c > 0), (b, True)),
        arity=3,
    ),
    Operator("step", lambda u: (u > 0) * 1.0, sympy=lambda u: sympy.Heaviside(u, 0)),
    Operator(
        "window",
        lambda u: np.where((u >= -1) & (u < 1), u, np.where((u < -2) | (u > 2), 2.0, np.nan)),
        sympy=lambda u: sympy.Piecewise((u, (u >= -1) & (u < 1)), (2, (u < -2) | (u > 2))),
    ),
    Operator("secant", lambda u: 1 / np.cos(u), sympy=sympy.sec),
    Operator("bessel", special.j1),
    Operator("angle", np.arctan2, arity=2),
    Operator("radius", np.hypot, arity=2),
    *(Operator(f"np_{each.__name__}", each) for each in (np.arcsinh, np.floor, np.ceil, np.sign, np.sinc, np.log1p)),
    *(Operator(f"sp_{each.__name__}", each) for each in (special.erf, special.erfc, special.gamma, special.expit)),
]
FORMULAS = [
    "1.2345678901234567*x0^1.5/(0.3 + x1)^2 - 2/3 - x1^3 + 1e-20*x0^-3",
    "-1/3",
    "abs(log(x0 + 5))*sqrt(x1 + 1) + x0^x1",
    "max(x0, 0) - 2*min(asin(x0/2.5), -x1)^2 + tanh(x1)*atan(x0)",
    "where(x0 - 1, x1, 2) + 3*step(x1 - 0.7)",
    "window(x0) + x1",
    "bessel(x0)*angle(x1, x0) + radius(x0, x1)",
    "np_arcsinh(x0) + np_floor(x1) - np_ceil(x0)*np_sign(x1) + np_sinc(x0)*np_log1p(x1^2)",
    "sp_erf(x0) - 2*sp_erfc(x1) + sp_gamma(x0 + 3.1)*sp_expit(x1)",
]


def table_for(names):
    return pd.DataFrame(ROWS[:, : len(names)], columns=list(names))


def plain_case(text, names=("u", "v"), **options):
    return Case(model_of(["x0", text], names, operators=OPERATORS, **options)[0].choose(1), table_for(names))


def equations_of(texts, names):
    models = (model_of([text], names, target=f"y'{place}")[0] for place, text in enumerate(texts))
    return tuple(model._equations[0] for model in models)


def grouped_equations(labels):
    """Two equations over the columns t and cup, whose constant A has other values in each group."""
    (stored,) = load(FIXTURES / "model-v3.json")._equations

    def variant(target, factor):
        groups = stored.chosen.formula.groups
        values = tuple((factor * value,) for (value,) in groups.values)
        groups = replace(groups, labels=Labels(groups.labels.column, labels), values=values)
        member = replace(stored.chosen, formula=replace(stored.chosen.formula, groups=groups))
        return replace(stored, front=(member,), choice=0, rivals=(), target=target)

    return variant("first", 1.0), variant("second", 0.8)


def grouped_cases(labels, unseen):
    table = pd.DataFrame({"t": ROWS[:4, 0], "cup": [*labels[::-1], unseen]})
    equations = grouped_equations(labels)
    return [
        Case(FaiGPRegressor()._adopt(Result(equations[:1])), table),
        Case(FaiGPRegressor()._adopt(Result(equations)), table),
        Case(FaiGPClassifier()._adopt(Result(equations, Classes("kind", labels, (0.2, 0.3, 0.5), 1))), table),
    ]


def system_case(texts, names, clock):
    equations = equations_of(texts, names)
    dynamics = Dynamics(names[: len(texts)], names[len(texts) :], 1, clock, (), ())
    return Case(DynamicalSystem(Result(equations, dynamics=dynamics)), table_for(names))


@pytest.fixture(scope="module")
def cases():
    keywords = ("end", "function", "if_else", "_x", "value", "c", "T", "t", "state", "max", "x" * 70)
    every_column = " + ".join(f"{place + 2}*x{place}" for place in range(len(keywords)))
    outputs = equations_of([every_column, "2.5", "x1^2/x0"], keywords)
    awkward = awkward_model()[0]
    return [
        *map(plain_case, FORMULAS),
        plain_case("x1 + log(x0)", low=0),
        plain_case(f"where(x0, {every_column}, max(x1, x2))", keywords),
        Case(awkward, table_for(awkward.feature_names_in_)),
        Case(FaiGPRegressor()._adopt(Result(outputs)), table_for(keywords)),
        Case(
            FaiGPClassifier()._adopt(Result(outputs[:1], Classes("ok", (False, True), (0.5, 0.5), 0))),
            table_for(keywords) / 50,
        ),
        *grouped_cases(TEXT_LABELS, "new"),
        *grouped_cases((3, 0.5, -7), 12)[:1],
        system_case(["-0.5*x0"], ("x",), None),
        system_case(["x1*x2 - x3*x4", "1.5"], ("*/ rates", "state", "inputs", "t", "end"), 1),
    ]


@np.errstate(all="ignore")
def assert_agreement(run, cases, folder, rtol=1e-11):
    for case, actual in zip(cases, run(cases, folder), strict=True):
        with warnings.catch_warnings(action="ignore"):  # Some rows are outside a formula's domain, or in a new group.
            expected = case.expected()
        finite, text = np.isfinite(expected), str(case.shown.formulas[0])
        np.testing.assert_allclose(actual[finite], expected[finite], rtol, 1e-13, err_msg=text)
        # SymPy may simplify a formula into one with a larger domain.
        assert run is run_sympy or not np.isfinite(actual[np.isnan(expected)]).any(), text


@pytest.mark.parametrize("run", RUNNERS)
def test_every_kind_of_model_agrees_with_predict(run, cases, tmp_path):
    assert_agreement(run, cases, tmp_path)


def formulas():
    """Texts of formulas over two columns. They have no waves of large arguments, which magnify a last digit."""
    numbers = st.floats(0.1, 9).map(lambda value: f"{value:.5g}")
    leaves = st.sampled_from(["x0", "x1", "sin(2.1*x0)", "cos(x0 - x1)", "exp(-x1)", "pi*x0"])

    def extended(inner):
        return st.one_of(
            st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner | numbers),
            st.builds("-{}*{}".format, numbers, inner),
            st.builds("({})^{}".format, inner, st.sampled_from([2, 3, -1, -2, 0.5, -0.5, 1.37, "x1"])),
            st.builds("{}({})".format, st.sampled_from(["sqrt", "log", "abs", "atan", "tanh"]), inner),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner | numbers),
        )

    return st.recursive(leaves, extended, max_leaves=6)


def is_finite_in_training(text):
    try:
        program = Program.parse(text, ["x0", "x1"], OPERATORS)
    except ValueError:  # It divides by a difference that cancels.
        return False
    return np.isfinite(program.evaluate(np.array([[0.5, 0.5], [1.0, 2.0], [2.9, 0.7]]))).all()


@pytest.fixture(scope="module")
def random_cases():
    """The formulas are drawn first and then run together, since a process for each would take minutes."""
    texts = []

    @settings(max_examples=30, phases=[Phase.generate])
    @given(formulas().filter(is_finite_in_training))
    def collect(text):
        texts.append(text)

    collect()
    return list(map(plain_case, dict.fromkeys(texts)))


@pytest.mark.parametrize("run", RUNNERS)
def test_random_formulas_agree_with_predict(run, random_cases, tmp_path):
    assert len(random_cases) > 20
    assert_agreement(run, random_cases, tmp_path, rtol=1e-9)


@pytest.mark.parametrize("run", RUNNERS)
def test_a_function_that_only_sympy_can_spell(run, tmp_path):
    case = plain_case("x1/secant(x0 - x1)^3")
    if run is run_spreadsheet:  # SymPy has no printer for spreadsheets.
        with pytest.raises(ValueError, match="'secant' has no spreadsheet form"):
            case.model.export("spreadsheet")
    else:
        assert_agreement(run, [case], tmp_path)


def test_julia_is_not_given_a_function_that_needs_a_package():
    zeta = Operator("riemann", lambda u: special.zeta(u), sympy=sympy.zeta)
    model = model_of(["riemann(x0)"], low=1.5, operators=[zeta])[0]
    assert "zeta(" in model.export("matlab")
    with pytest.raises(ValueError, match="'riemann' has no Julia form"):
        model.export("julia")


def test_lambdify_does_not_mistake_an_operator_for_its_namesake():
    model = model_of(["gamma(x0)"], ["x"], operators=[Operator("gamma", lambda u: np.abs(u) ** 2.2)])[0]
    assert sympy.lambdify("x", model.sympy())(3.0) == pytest.approx(3**2.2)
    assert model.sympy() == model.sympy()


@pytest.mark.parametrize("kind", [1, 2], ids=["outputs", "classes"])
def test_every_equation_may_have_groups_and_parts(kind, tmp_path):
    model, table = grouped_cases(TEXT_LABELS, "u")[kind]
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.summary() == model.summary() and model.summary().count("f(t) = ") == 2
    assert (loaded.predict(table) == model.predict(table)).all()
    exec(loaded.export("python", "u"), scope := {})
    assert (scope["predict"](table.t[:1], None) == model.predict(table[:1])).all()
    loaded.report(tmp_path / "report.html", table, [*TEXT_LABELS, "u"] if kind == 2 else model.predict(table))
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("Constants by group") == 2


def test_a_rival_system_is_exported_by_its_number(tmp_path, capsys):
    equations = tuple(model_of(texts)[0]._equations[0] for texts in (["x1", "2*x1"], ["-x0", "-3*x0"]))
    DynamicalSystem(Result(equations, dynamics=Dynamics(("u", "v"), (), 1, None, (), ()))).save(tmp_path / "s.json")
    assert command(capsys, "export", tmp_path / "s.json", "--to", "Excel", "--member", 1)[1] == "=2*B2\n=-3*A2\n"


PLUGIN = """
from faigp_deap import Exporter, hookimpl

@hookimpl
def faigp_exporters():
    return [Exporter("Lisp", lambda model: " ".join(f"({t} {f})" for t, f in zip(model.targets, model.formulas)))]
"""


def test_a_plugin_offers_an_exporter(tmp_path, capsys):
    (plugin := tmp_path / "lisp.py").write_text(PLUGIN)
    model_of(["2*x0"])[0].save(saved := tmp_path / "model.json")
    assert command(capsys, "export", saved, "--to", "lisp", "--plugin", plugin)[1] == "(y 2*u)\n"
    assert load(saved, plugins=[plugin]).export("Lisp") == "(y 2*u)"
    assert load(FIXTURES / "model-dynamics.json", plugins=[plugin]).export("lisp").startswith("(dprey/dt ")
    listing = json.loads(command(capsys, "plugins", "--plugin", plugin, "--json")[1])
    assert {"r", "excel", "latex"} < set(listing[0]["exporters"]) and listing[1]["exporters"] == ["Lisp"]
    status, _, error = command(capsys, "export", saved, "--to", "lisp")
    assert status == 1 and "unknown exporter 'lisp'; on offer: latex, sympy" in error


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda model: model.nothing, "'mine' fails .* AttributeError"), (lambda model: None, "'mine' must return text")],
)
def test_a_faulty_exporter_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        model_of(["x0"])[0].export(Exporter("mine", function))


def test_an_exporter_cannot_drop_the_groups_in_silence():
    model, exporter = load(FIXTURES / "model-v3.json"), Exporter("mine", lambda model: str(model.formulas[0].sympy()))
    with pytest.raises(ValueError, match="one group at a time"):
        model.export(exporter)
    assert model.export(exporter, "u") == str(model.sympy("u"))


def test_a_plugin_cannot_take_the_name_of_a_built_in_exporter():
    class Rival:
        @hookimpl
        def faigp_exporters(self):
            return [Exporter("c", str)]

    with pytest.raises(ValueError, match="both offer the exporter 'c'"):
        load(FIXTURES / "model-v1.json", plugins=[Rival])


def test_a_numpy_operator_keeps_its_name_in_sympy_and_is_spelled_out_in_the_script():
    model = model_of(["ash(x0)"], ["x"], operators=[Operator("ash", np.arcsinh)])[0]
    assert model.sympy() == sympy.Function("ash")(sympy.Symbol("x"))
    assert "formula = asinh(x)" in model.export("sympy")
