"""Plugins are found, loaded and probed, and each fault is named."""

import json
import math
import pickle
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
import sympy
from proposal_support import context_of, task_of

from faigp_deap import Loss, Mutation, Operator, Prior, Regularizer, Seeder, hookimpl
from faigp_deap.api.plugins import make_registry
from faigp_deap.cli.app import main
from faigp_deap.extension.probing import probe
from faigp_deap.extension.proposals import probe_proposer
from faigp_deap.extension.registry import HOOKS

SOURCE = """
from faigp_deap import Operator, hookimpl

@hookimpl
def faigp_operators():
    return [Operator("{name}", lambda x: {factor} * x / (1 + x * x))]
"""
COMMAND = """
@hookimpl
def faigp_commands(app):
    app.command("{name}")(lambda: print("hello"))
"""


def offering(*components, name="mine"):
    hook = hookimpl(lambda: list(components))
    return SimpleNamespace(__name__=name, **{HOOKS[type(components[0])]: hook})


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(name, source):
        folder = tmp_path / name
        info = folder / f"{name}-1.0.dist-info"
        info.mkdir(parents=True)
        module = f"{name}_{tmp_path.name}"
        (folder / f"{module}.py").write_text(source)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[faigp]\nmain = {module}\n")
        monkeypatch.syspath_prepend(folder)

    return install


@np.errstate(all="ignore")
def test_the_built_in_components_pass_their_own_probes():
    components = make_registry().plugins[0].components
    assert len(components) >= 18
    context = context_of(task_of("x*y + sin(x)", rows=40))
    for _, component in components:
        if isinstance(component, Mutation | Seeder):  # the built-in ones need more than the probe's plain context
            probe_proposer(component, context)
        else:
            probe(component)


@pytest.mark.parametrize(
    ("component", "fault"),
    [
        (Operator("bad", math.tanh), "fails when called"),
        (Operator("bad", np.sum), "shape"),
        (Operator("bad", lambda x: x * 1j), "complex"),
        (Operator("bad", lambda x: None), "returned None"),
        (Operator("bad", lambda x: x * np.nan), "NaN or infinity at every point"),
        (Operator("bad", lambda x: x - x.mean()), "each element alone"),
        (Operator("bad", lambda x: np.square(x, out=x)), "in place"),
        (Operator("bad", np.tanh, np.cosh), "derivative"),
        (Operator("bad", "tanh"), "needs a function"),
        (Operator("sum", np.tanh), "reserved"),
        (Loss("bad", lambda y, prediction: 0.0), r"function\(y, prediction, weights\)"),
        (Loss("bad", lambda y, p, w: (y - p) ** 2), "one number"),
        (Loss("bad", lambda y, p, w: -np.mean((y - p) ** 2)), "lower must be better"),
        (Loss("bad", lambda y, p, w: np.nan), "NaN"),
        (Regularizer("bad", lambda generation: 1.0), "one penalty for each program"),
        (Regularizer("bad", lambda generation: generation.individuals), "AttributeError"),
        (Prior("bad", lambda X, y, names: [1, 2]), "mapping"),
        (Prior("bad", lambda X, y, names: {"sin": -1}), "weight -1"),
        (Prior("bad", lambda X, y, names: {"**2": 1}), "label"),
    ],
)
def test_a_fault_names_plugin_and_component(component, fault):
    kind = type(component)
    with pytest.raises(ValueError, match=f"{kind.__name__.lower()} '{component.name}' of the plugin mine .*{fault}"):
        make_registry([offering(component)])
    with pytest.raises(ValueError, match=f"'{component.name}' .*{fault}"):
        make_registry().resolve(kind, component)


def test_a_sympy_form_must_agree_with_the_function():
    with pytest.raises(ValueError, match="'bad' of the plugin mine .* SymPy form sinh"):
        make_registry([offering(Operator("bad", np.tanh, sympy=sympy.sinh))]).resolve(Operator, "bad")


@pytest.mark.parametrize("function", [np.arccosh, np.arcsin, np.floor, lambda x: np.log(-x), lambda x: x > 0.5])
def test_a_narrow_domain_or_a_step_is_no_fault(function):
    assert make_registry().resolve(Operator, Operator("fine", function)).name == "fine"


@pytest.mark.parametrize(
    ("hooks", "fault"),
    [
        ({"faigp_operator": hookimpl(lambda: [])}, r"unknown hook faigp_operator \(did you mean faigp_operators"),
        ({"losses": hookimpl(lambda: [])}, "unknown hook losses"),
        ({"faigp_losses": lambda: []}, "lacks @hookimpl"),
        ({"faigp_losses": hookimpl(lambda extra: [])}, "faulty hook"),
        ({"faigp_losses": hookimpl(lambda: 1 / 0)}, "fails in faigp_losses: ZeroDivisionError"),
        ({"faigp_losses": hookimpl(lambda: [np.mean])}, "must return Loss objects"),
        ({}, "no hook"),
    ],
)
def test_a_faulty_hook_is_an_error(hooks, fault):
    with pytest.raises(ValueError, match=f"the plugin mine .*{fault}"):
        make_registry([SimpleNamespace(__name__="mine", **hooks)])


def test_names_may_not_clash():
    first, second = Operator("f", np.tanh), Operator("f", np.sinh)
    with pytest.raises(ValueError, match="plugins a and b both offer the operator 'f'"):
        make_registry([offering(first, name="a"), offering(second, name="b")])
    with pytest.raises(ValueError, match="offers the operator 'f' twice"):
        make_registry([offering(first, second)])
    with pytest.raises(ValueError, match="faigp-deap and mine both offer the loss 'mse'"):
        make_registry([offering(Loss("mse", lambda y, p, w: np.abs(y - p).mean()))])
    with pytest.raises(ValueError, match="both named 'f'"):
        make_registry().resolve_all(Operator, [first, second])


def test_a_file_is_a_plugin_whose_functions_travel(tmp_path):
    path = tmp_path / "mine.py"
    for factor in (2, 4):  # an edit takes effect
        path.write_text(SOURCE.format(name="bump", factor=factor))
        operator = make_registry([path, str(path)]).resolve(Operator, "bump")
        for dumps in (pickle.dumps, cloudpickle.dumps):
            assert pickle.loads(dumps(operator)).function(1.0) == factor / 2
    with pytest.raises(ValueError, match="unknown operator 'bump'"):
        make_registry().resolve(Operator, "bump")


def test_a_bad_file_is_named(tmp_path):
    with pytest.raises(ValueError, match="mine.py does not exist"):
        make_registry([tmp_path / "mine.py"])
    (tmp_path / "mine.py").write_text("import math\nmath.nothing\n")
    with pytest.raises(ValueError, match="mine.py fails to load at line 2: AttributeError"):
        make_registry([tmp_path / "mine.py"])


@pytest.mark.parametrize("source", ["import not_there", "raise SystemExit(3)", SOURCE.format(name="f", factor="1j")])
def test_a_broken_installed_plugin_warns_and_stops_nothing(install, source):
    install("broken", source)
    install("sound", SOURCE.format(name="bump", factor=2))
    with pytest.warns(UserWarning, match="installed plugin broken is left out"):
        assert make_registry().offers[Operator]["bump"].plugin == "sound"


def test_installing_a_namesake_breaks_only_the_ambiguous_name(install):
    install("one", SOURCE.format(name="bump", factor=2))
    install("two", SOURCE.format(name="bump", factor=4))
    with pytest.raises(ValueError, match="one and two both offer the operator 'bump'"):
        make_registry().resolve(Operator, "bump")
    assert make_registry(["two"]).resolve(Operator, "bump").function(1.0) == 2
    assert make_registry([offering(Operator("bump", np.tanh))]).resolve(Operator, "bump").function is np.tanh


def test_commands_are_added_and_listed(install, capsys):
    install("greeter", SOURCE.format(name="bump", factor=2) + COMMAND.format(name="greet"))
    install("usurper", SOURCE.format(name="hump", factor=2) + COMMAND.format(name="plugins"))
    assert main(["greet"]) == 0
    printed = capsys.readouterr()
    assert printed.out == "hello\n"
    assert "usurper adds no commands" in printed.err
    assert main(["plugins", "--json"]) == 0
    listing = {entry["plugin"]: entry for entry in json.loads(capsys.readouterr().out)}
    assert (listing["greeter"]["operators"], listing["greeter"]["commands"]) == (["bump"], ["greet"])
    assert "mse" in listing["faigp-deap"]["losses"]
