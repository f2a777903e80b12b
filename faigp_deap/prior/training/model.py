"""The convolutional variational autoencoder and the Bayesian classifier, in Keras and TensorFlow Probability."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import tensorflow as tf
import tensorflow_probability as tfp
import tf_keras as keras  # TensorFlow Probability's layers do not work in Keras 3

from ..curves import CHANNELS, POINTS
from ..weights import BAYESIAN_LAYERS, FILTERS, LATENT, Floats
from .examples import Examples

_BATCH = 256  # examples in one step of the optimiser
_LEARNING_RATE = 4e-3  # the optimiser's first learning rate, which decays to 0 along a cosine
# The weight of the autoencoder's loss, where the classifier's is 1. It is small because the latent space is there to
# predict the labels.
_AUTOENCODER_SHARE = 0.1
_LATENT_KL_SHARE = 0.1  # the weight of the Kullback–Leibler term within the autoencoder's loss


def make_reproducible(seed: int) -> None:
    """Seed TensorFlow and limit it to one thread, so that rounding does not depend on the number of cores."""
    try:
        tf.config.threading.set_intra_op_parallelism_threads(1)
        tf.config.threading.set_inter_op_parallelism_threads(1)
    except RuntimeError:  # TensorFlow is running already, and its threads can no longer be changed
        tf.config.experimental.enable_op_determinism()
    keras.utils.set_random_seed(seed)


class Model:
    """The trainable layers of the autoencoder and of the classifier."""

    def __init__(self, labels: int, units: int) -> None:
        (first_width, first), (second_width, second) = FILTERS
        dense = keras.layers.Dense
        convolution = keras.layers.Conv1D
        bayesian = tfp.layers.DenseReparameterization
        narrow = tfp.layers.default_mean_field_normal_fn(
            untransformed_scale_initializer=keras.initializers.Constant(-4.0)
        )
        self.layers = {
            "encode1": convolution(first, first_width, padding="same", activation="relu"),
            "encode2": convolution(second, second_width, padding="same", activation="relu"),
            "latent": dense(2 * LATENT),
            "unfold": dense(POINTS * second, activation="relu"),
            "decode1": convolution(first, second_width, padding="same", activation="relu"),
            "decode2": convolution(len(CHANNELS), first_width, padding="same"),
            "entry": bayesian(units, activation="relu", kernel_posterior_fn=narrow),
            "hidden1": dense(units, activation="relu"),
            "hidden2": dense(units, activation="relu"),
            "output": bayesian(labels, kernel_posterior_fn=narrow),
        }
        self.encoder = self._chain("encode1", "encode2", keras.layers.Flatten(), "latent")
        self.decoder = self._chain("unfold", keras.layers.Reshape((POINTS, second)), "decode1", "decode2")
        self.classifier = self._chain("entry", "hidden1", "hidden2", "output")

    def _chain(self, *steps: Any) -> Any:
        return keras.Sequential([self.layers[step] if isinstance(step, str) else step for step in steps])

    def encode(self, curves: Any) -> list[Any]:
        """Return the mean and the log variance of the latent Gaussian."""
        return tf.split(self.encoder(2 * curves - 1), 2, axis=1)

    def classify(self, latent: Any, summary: Any) -> Any:
        """Return the logit of each label, under one new draw of the Bayesian layers' weights."""
        return self.classifier(tf.concat([latent, summary], axis=1))

    def _loss(self, curves: Any, summary: Any, truth: Any, training_size: int) -> Any:
        mean, log_variance = self.encode(curves)
        latent = mean + tf.exp(log_variance / 2) * tf.random.normal(tf.shape(mean))
        cross_entropy = tf.nn.sigmoid_cross_entropy_with_logits
        reconstruction = tf.reduce_sum(cross_entropy(curves, self.decoder(latent)), axis=(1, 2))
        latent_kl = tf.reduce_sum(tf.exp(log_variance) + mean**2 - 1 - log_variance, axis=1) / 2
        labelling = tf.reduce_sum(cross_entropy(truth, self.classify(latent, summary)), axis=1)
        autoencoding = _AUTOENCODER_SHARE * (reconstruction + _LATENT_KL_SHARE * latent_kl)
        return tf.reduce_mean(labelling + autoencoding) + tf.add_n(self.classifier.losses) / training_size

    def epochs(self, examples: Examples, epochs: int, seed: int) -> Iterator[float]:
        """Train both networks jointly, yielding each epoch's mean loss."""
        data = (examples.curves, examples.summary, examples.truth)
        size = len(examples.truth)
        batch = min(_BATCH, size)
        steps = size // batch
        with warnings.catch_warnings():  # TFP creates its variables through calls that Keras has deprecated
            warnings.simplefilter("ignore", UserWarning)
            self._loss(examples.curves[:batch], examples.summary[:batch], examples.truth[:batch], size)
        variables = [each for part in (self.encoder, self.decoder, self.classifier) for each in part.trainable_weights]
        optimizer = keras.optimizers.legacy.Adam(keras.optimizers.schedules.CosineDecay(_LEARNING_RATE, epochs * steps))

        @tf.function(autograph=False)
        def step(curves: Any, summary: Any, truth: Any) -> Any:
            with tf.GradientTape() as tape:
                loss = self._loss(curves, summary, truth, size)
            optimizer.apply_gradients(zip(tape.gradient(loss, variables), variables))
            return loss

        random = np.random.default_rng(seed)
        for _ in range(epochs):
            batches = random.permutation(size)[: steps * batch].reshape(steps, batch)
            yield float(np.mean([step(*(array[rows] for array in data)) for rows in batches]))

    def arrays(self) -> dict[str, Floats]:
        found = {}
        for name, layer in self.layers.items():
            if name in BAYESIAN_LAYERS:
                found[f"{name}.kernel"] = layer.kernel_posterior.mean()
                found[f"{name}.deviation"] = layer.kernel_posterior.stddev()
                found[f"{name}.bias"] = layer.bias_posterior.mean()
            else:
                found[f"{name}.kernel"] = layer.kernel
                found[f"{name}.bias"] = layer.bias
        return {name: tensor.numpy() for name, tensor in found.items()}
