"""A system of equations on the command line, in a file, in exports and in the report."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sympy
from dynamics_support import T, assert_rates, fit, predators, trajectory
from scipy.integrate import solve_ivp
from target_support import FIXTURES, command, executed

from faigp_deap import load

STORED = FIXTURES / "model-dynamics.json"
HOSTILE = '<script>$\\x</script>"); import os #'


@pytest.fixture(scope="module")
def forced():
    states = trajectory(lambda t, s: [1.7 * np.cos(t) ** 2 - 0.6 * s[0], 0.02 * t * s[0] - 0.3 * s[1]], [2, 1])
    table, inputs = dict(zip([HOSTILE, "lambda"], states.T)), {"t": T, "np": np.cos(T) ** 2}
    return fit(T, table, inputs=inputs), table, inputs


def test_a_stored_system_keeps_opening():
    system = load(STORED)
    assert_rates(system, ["1.1*prey - 0.4*prey*predators", "0.13*prey*predators - 0.45*predators"], 0.02)
    assert all(0 < each.error < 0.01 for each in system.constants_.values())
    np.testing.assert_allclose(
        system.simulate({"predators": 2, "prey": 5}, T[:20]), trajectory(predators, [5, 2], T[:20]), 0.05
    )


def test_saving_and_pickling_lose_nothing(forced, tmp_path):
    forced[0].save(tmp_path / "system.json")
    for copy in (load(tmp_path / "system.json"), pickle.loads(pickle.dumps(forced[0]))):
        assert (copy.summary(), copy.sympy(), copy.export("python")) == (
            forced[0].summary(),
            forced[0].sympy(),
            forced[0].export("python"),
        )


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"version": 3}, "upgrade it"),
        ({"order": 3}, "damaged"),
        ({"clock": 0}, "damaged"),
        ({"starts": [[1]]}, "damaged"),
        ({"notes": [1]}, "damaged"),
    ],
)
def test_a_damaged_system_is_refused(tmp_path, details, message):
    document = json.loads(STORED.read_text())
    document["details"] |= details
    (tmp_path / "system.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "system.json")


def test_the_export_sympy_and_simulate_agree(forced):
    system, t = forced[0], T[:12]
    rates, simulated = executed(system.export("python"))["rates"], system.simulate([1, 3], t, lambda t: [t, np.sin(t)])
    np.testing.assert_allclose(
        solve_ivp(rates, t[[0, -1]], [1, 3], t_eval=t, args=(np.sin,), rtol=1e-10, atol=1e-12).y.T, simulated, 1e-6
    )
    point = dict(zip(map(sympy.Symbol, system.states_ + system.inputs_), [1, 3, 2, np.sin(2)]))
    np.testing.assert_allclose([float(each.subs(point)) for each in system.sympy()], rates(2, [1, 3], np.sin))


def test_simulate_runs_backwards_and_checks_its_arguments():
    system = load(STORED)
    end = system.simulate([5, 2], [0, 3])[-1]
    np.testing.assert_allclose(system.simulate(end, [3, 0])[-1], [5, 2], 1e-7)
    with pytest.raises(ValueError, match="a finite number for each of 'prey', 'predators'"):
        system.simulate([5], T)
    with pytest.raises(ValueError, match="rising or falling"):
        system.simulate([5, 2], [0, 2, 1])


def test_names_stay_text_in_the_report(forced, tmp_path):
    forced[0].report(tmp_path / "report.html", T, *forced[1:])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<script") == 1 and re.search("<text[^>]*>[^<]*&lt;script", page)


@pytest.mark.parametrize("order", [1, 2])
def test_the_command_takes_a_lone_state(capsys, tmp_path, order):
    pd.DataFrame({"s": T, "x": np.cos(0.7 * T) if order == 2 else np.exp(-0.49 * T)}).to_csv(
        tmp_path / "x.csv", index=False
    )
    status, out, err = command(
        capsys, "dynamics", tmp_path / "x.csv", "--order", order, "--report", tmp_path / "x.html"
    )
    assert status == 0 and "/dt = -0.49*x\n" in out and "The time is 's'" in err
    assert "Phase portrait" in (tmp_path / "x.html").read_text(encoding="utf-8")


def test_the_command_from_a_file_to_an_export(capsys, tmp_path):
    starts, file, saved = {"north": [10, 4], "south": [3, 1]}, tmp_path / "fields.csv", tmp_path / "system.json"
    tables = (
        pd.DataFrame(trajectory(predators, start), columns=["u", "v"]).assign(day=T, field=name)
        for name, start in starts.items()
    )
    pd.concat(tables).to_csv(file, index=False)
    status, out, _ = command(
        capsys, "dynamics", file, "--time", "day", "--trajectory", "field", "--json", "--output", saved
    )
    assert status == 0 and json.loads(out)["states"] == ["u", "v"]
    assert sympy.sympify(json.loads(out)["formulas"]) == load(saved).sympy()
    assert_rates(load(saved), ["1.1*u - 0.4*u*v", "0.13*u*v - 0.45*v"], 1e-6)
    assert command(capsys, "export", saved, "--to", "python")[1] == load(saved).export("python") + "\n"
    assert r"\frac{d u}{dt}" in command(capsys, "export", saved)[1]
    for wrong in (["dynamics", file, "--time", "hour"], ["export", saved, "--to", "cobol"], ["predict", saved, file]):
        status, _, err = command(capsys, *wrong)
        assert status == 1 and err.count("\n") == 1
