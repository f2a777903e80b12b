import configparser
from math import log
from pathlib import Path

import faigp_extras as extras
import numpy as np
import pytest
import sympy

from faigp_deap import FaiGPRegressor, Loss, Operator, Prior, Program
from faigp_deap.api import plugins
from faigp_deap.extension.components import Generation

X = np.random.default_rng(0).uniform(0.5, 4, (100, 2))
A, B = X.T


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The metadata that pip writes from setup.cfg, so that this also runs from a plain checkout."""
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[1] / "setup.cfg")
    info = tmp_path / "faigp_extras-0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {setup['metadata']['name']}\nVersion: 0\n")
    (info / "entry_points.txt").write_text("[faigp]" + setup["options.entry_points"]["faigp"])
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.filterwarnings("error")
def test_it_is_found_by_its_entry_point(installed):
    offers = plugins.make_registry().offers
    assert offers[Operator]["erf"].plugin == offers[Loss]["huber"].plugin == "faigp-extras"


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_installing_changes_no_result(installed, monkeypatch, preset):
    def front():
        model = FaiGPRegressor(preset, population_size=60, generations=2, random_state=0).fit(X, np.tanh(A) * B)
        return [member.program for member in model.pareto_front_]

    assert "erf" in plugins.make_registry().offers[Operator]
    with_extras = front()
    monkeypatch.setattr(plugins, "_installed", lambda _: [])
    assert "erf" not in plugins.make_registry().offers[Operator]
    assert front() == with_extras


@pytest.mark.parametrize("operator", extras.OPERATORS, ids=lambda operator: operator.name)
def test_values_and_slopes_agree_with_sympy(operator):
    x, points = sympy.Symbol("x", real=True), np.array([-0.8, -0.1, 0.3, 0.9])
    form = operator.sympy(x)
    assert operator.function(points) == pytest.approx([float(form.subs(x, each)) for each in points])
    assert operator.slope(points) == pytest.approx([float(form.diff(x).subs(x, each)) for each in points])


@pytest.mark.parametrize(
    ("loss", "value"),
    [
        (extras.huber(1), (0.125 + 3 * 2.5) / 4),
        (extras.cauchy(1), (log(1.25) + 3 * log(10)) / 4),
        (extras.quantile(0.9), (0.05 + 3 * 2.7) / 4),
        (extras.relative(), (0.25 + 3 * 0.5625) / 4),
    ],
)
def test_losses_by_hand(loss, value):
    assert loss.function(np.array([1.0, 4.0]), np.array([1.5, 1.0]), np.array([0.5, 1.5])) == pytest.approx(value)


def test_cauchy_recovers_a_law_that_mse_misses(installed):
    law = 3 * A / B**2
    y = law + np.where(np.arange(100) % 10, 0, np.random.default_rng(1).uniform(20, 80, 100))
    cauchy, mse = (
        np.abs(FaiGPRegressor(loss=loss, generations=1, random_state=0).fit(X, y).predict(X) - law).max()
        for loss in ("cauchy", "mse")
    )
    assert cauchy < 0.01
    assert mse > 1


def test_novelty_rewards_the_odd_one_out():
    programs = [Program.parse(text, "ab") for text in ("a", "1 - 2*a", "3*a", "b", "1")]
    assert extras.novelty(1).function(Generation(programs, X)) == pytest.approx([-0.4, -0.4, -0.4, -0.8, 0])


def test_the_users_weights(installed, tmp_path, monkeypatch):
    assert extras.weighted({"exp": 5}).function(X, A, []) == {"exp": 5}
    prior = plugins.make_registry().resolve(Prior, "weights")
    with pytest.warns(UserWarning, match="FAIGP_WEIGHTS"):
        assert prior.function(X, A, []) == {}
    (tmp_path / "weights.json").write_text('{"^2": 3}')
    monkeypatch.setenv("FAIGP_WEIGHTS", str(tmp_path / "weights.json"))
    assert prior.function(X, A, []) == {"^2": 3}


def test_the_likelihoods_are_scipys_densities():
    from scipy import stats

    censored = np.resize([0.0, 1.0, -1.0], len(A))
    gaussian = stats.norm(B, 0.7)
    limits = np.select([censored > 0, censored < 0], [gaussian.logsf(A), gaussian.logcdf(A)], gaussian.logpdf(A))
    assert extras.CENSORED.function(A, B, sigma=0.7, censored=censored) == pytest.approx(-limits)
    assert extras.GAMMA.function(A, B, shape=3.0) == pytest.approx(-stats.gamma.logpdf(A, 3, scale=B / 3))
    assert extras.STUDENT.function(A, B, scale=0.7, freedom=3.0) == pytest.approx(-stats.t.logpdf(A, 3, B, 0.7))
