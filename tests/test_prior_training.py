"""Training with real TensorFlow and TensorFlow Probability."""

import re
from importlib.util import find_spec

import numpy as np
import pytest
from field_support import corpus, table

from faigp_deap import FaiGPRegressor
from faigp_deap.builtin.priors import bayes
from faigp_deap.cli.app import main
from faigp_deap.grammar.operators import CORE
from faigp_deap.prior import network as inference
from faigp_deap.prior.field.expectations import expect
from faigp_deap.prior.field.loading import load_field
from faigp_deap.prior.training.examples import make_examples
from faigp_deap.prior.weights import Weights, load_weights, save_weights

pytestmark = pytest.mark.skipif(
    not (find_spec("tensorflow") and find_spec("tensorflow_probability")),
    reason="the train extra is not installed; TensorFlow has no wheel for some Pythons and machines",
)

PLUGIN = """
import numpy as np
from faigp_deap import Operator, hookimpl

@hookimpl
def faigp_operators():
    return [Operator("ramp", lambda v: np.logaddexp(v, 0))]
"""


def test_numpy_inference_agrees_with_keras(tmp_path, monkeypatch):
    from faigp_deap.prior.training.model import Model, make_reproducible

    make_reproducible(0)
    examples = make_examples(list(CORE.values()), 120, seed=0)
    model = Model(len(examples.labels), units=16)
    losses = list(model.epochs(examples, 60, seed=0))
    assert losses[-1] < losses[0] - 3
    arrays = {**model.arrays(), "base_rates": np.full(len(examples.labels), 0.5, np.float32)}
    save_weights(Weights(examples.labels, arrays, {}), tmp_path / "tiny.npz")
    monkeypatch.setattr(inference, "WEIGHT_SAMPLES", 2000)
    network = inference.Network(load_weights(tmp_path / "tiny.npz"))
    curves, summary = examples.curves[:20], examples.summary[:20]

    def sigmoid(logits):
        return 1 / (1 + np.exp(-logits.numpy()))

    latent = model.encode(curves)[0]
    np.testing.assert_allclose(network.encode(curves), latent, atol=1e-4)
    np.testing.assert_allclose(network.reconstruct(curves), sigmoid(model.decoder(latent)), atol=1e-5)
    ours = network.probabilities(curves, summary)
    theirs = np.array([sigmoid(model.classify(latent, summary)) for _ in range(100)])
    assert np.abs(ours.mean(axis=0) - theirs.mean(axis=0)).max() < 0.04
    assert ours.std(axis=0).mean() == pytest.approx(theirs.std(axis=0).mean(), rel=0.1)

    # With no spread left in the weights, the two must agree to rounding.
    for variable in model.classifier.trainable_weights:
        if "untransformed_scale" in variable.name:
            variable.assign(np.full(variable.shape, -40.0))
    certain = inference.Network(Weights(examples.labels, {**arrays, **model.arrays()}, {}))
    expected = sigmoid(model.classify(latent, summary))
    np.testing.assert_allclose(certain.probabilities(curves, summary)[0], expected, atol=1e-4)


def test_the_command_is_seeded_and_learns_a_plugins_operator(tmp_path, capsys):
    (plugin := tmp_path / "ramp.py").write_text(PLUGIN)
    settings = ["--set", "paper", "--operators", "sin,ramp", "--plugin", str(plugin), "--tables", "200"]
    for name in ("first.npz", "second.npz"):
        assert main(["prior", "train", str(tmp_path / name), *settings, "--epochs", "60", "--seed", "3"]) == 0
    printed = capsys.readouterr()
    assert "Training: 60 of 60" in printed.err
    assert float(printed.out.splitlines()[-1].split()[2]) > 0.8
    first, second = (load_weights(tmp_path / name) for name in ("first.npz", "second.npz"))
    assert all(np.array_equal(array, second.arrays[name]) for name, array in first.arrays.items())

    X = np.linspace(-2, 2, 20)[:, None]
    y = np.logaddexp(2 * X[:, 0], 0)
    weights = bayes(X, y, ["sin", "cos", "ramp"], tmp_path / "first.npz")
    assert weights["ramp"] > 1 > weights["sin"] and "cos" not in weights
    model = FaiGPRegressor(
        operators=["affine", "ramp"], plugins=[plugin], prior=tmp_path / "first.npz", generations=5, random_state=0
    )
    assert model.fit(X, y).score(X, y) > 0.9999


def test_a_fields_network_learns_which_column_is_which(tmp_path, capsys):
    (tmp_path / "field.txt").write_text("\n".join(corpus()))
    flags = ["--formulas", str(tmp_path / "field.txt"), "--tables", "200", "--epochs", "60"]
    assert main(["prior", "train", str(tmp_path / "field.npz"), *flags]) == 0
    assert float(re.search(r"mean AUC of ([\d.]+)", capsys.readouterr().out)[1]) > 0.8
    field = load_field(tmp_path / "field.npz", ())
    posterior = expect(field, *table(noise=0.003), list(CORE.values()))[1]
    is_x = posterior.by_variable(f"q{field.grammar.names.index('x')}").mean(axis=0)
    assert is_x[0] < 0.5 < is_x[1]
