"""The file of a trained prior: a NumPy archive of float32 arrays and one JSON header, with no pickle.

Version 1 holds a network. Version 2 is written only for a field's prior, and has the field's grammar in its header.
"""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .curves import CHANNELS, POINTS, SUMMARY_WIDTH
from .field import view as field_view

FORMAT = "faigp-prior"
VERSIONS = (1, 2)
SHIPPED = Path(__file__).with_name("bayes.npz")
LATENT = 15  # the dimension of the autoencoder's latent space
FILTERS = ((7, 8), (3, 16))  # each convolution's width and number of filters
BAYESIAN_LAYERS = ("entry", "output")
# The most bytes that a file of weights may unpack to. It is far above any real file, and keeps a damaged one from
# filling the memory.
_LARGEST_UNPACKED = 200_000_000

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Weights:
    """A trained network's arrays, with the labels that it predicts. A field's prior may have neither."""

    labels: tuple[str, ...]
    arrays: Mapping[str, Floats]
    training: Mapping[str, Any]  # the settings that made them
    grammar: Any = None  # a field's grammar as JSON, which `field.storage` reads


def array_shapes(labels: int, units: int, summary_width: int = SUMMARY_WIDTH) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array in a file, for a network with these numbers of labels and hidden units."""
    (first_width, first), (second_width, second) = FILTERS
    kernels = {
        "encode1": (first_width, len(CHANNELS), first),
        "encode2": (second_width, first, second),
        "latent": (POINTS * second, 2 * LATENT),
        "unfold": (LATENT, POINTS * second),
        "decode1": (second_width, second, first),
        "decode2": (first_width, first, len(CHANNELS)),
        "entry": (LATENT + summary_width, units),
        "hidden1": (units, units),
        "hidden2": (units, units),
        "output": (units, labels),
    }
    return {
        **{f"{layer}.kernel": shape for layer, shape in kernels.items()},
        **{f"{layer}.bias": shape[-1:] for layer, shape in kernels.items()},
        **{f"{layer}.deviation": kernels[layer] for layer in BAYESIAN_LAYERS},
        "base_rates": (labels,),
    }


def save_weights(weights: Weights, path: Path) -> None:
    """Write the weights to a temporary file and rename it, so that a failure leaves any older file intact."""
    header = {"format": FORMAT, "version": 1, "labels": weights.labels, "training": weights.training}
    if weights.grammar is not None:
        header |= {"version": 2, "grammar": weights.grammar}
    contents: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **weights.arrays}
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            np.savez(file, **contents)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def cached_weights(path: Path) -> Weights:
    """Read a prior's file, which is cached until it changes."""
    try:
        status = path.stat()
    except OSError as error:
        raise ValueError(f"cannot read the prior's weights {path}: {error.strerror}") from error
    return _revision(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=4)
def _revision(path: Path, revision: tuple[int, int, int]) -> Weights:
    return load_weights(path)


def load_weights(path: Path) -> Weights:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_UNPACKED)
    except OSError as error:
        raise ValueError(f"cannot read the prior's weights {path}: {error.strerror}") from error
    foreign = ValueError(f"{path} is not a file of prior weights: `faigp prior train` makes one")
    if not data.startswith(b"PK"):
        raise foreign
    try:
        arrays = _unpack(data)
    except Exception as error:  # zipfile, zlib and NumPy each have their own ways to fail
        raise ValueError(f"{path} is truncated or damaged, or is not a file of prior weights") from error
    try:
        header = json.loads(arrays.pop("header").tobytes())
    except (KeyError, ValueError, RecursionError):
        raise foreign from None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise foreign
    if header.get("version") not in VERSIONS:
        raise ValueError(
            f"{path} holds prior weights of format version {header.get('version')!r}, and this faiGP reads versions "
            f"{VERSIONS[0]} to {VERSIONS[-1]}: upgrade faiGP, or train them again"
        )
    grammar = header.get("grammar", {}) if header["version"] == 2 else None
    if fault := _fault(header.get("labels"), arrays, is_of_a_field=grammar is not None):
        raise ValueError(f"the prior weights in {path} are damaged: {fault}")
    return Weights(tuple(header["labels"]), arrays, header.get("training", {}), grammar)


def _unpack(data: bytes) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_UNPACKED:
            raise ValueError("too large")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }


def _fault(labels: object, arrays: Mapping[str, Any], is_of_a_field: bool) -> str | None:
    """Describe the first thing that is wrong with a file's labels or arrays, or return None if nothing is."""
    if is_of_a_field and labels == []:
        return None
    if not (isinstance(labels, list) and labels and all(isinstance(label, str) for label in labels)):
        return "the list of labels is missing"
    width = field_view.SUMMARY_WIDTH if is_of_a_field else SUMMARY_WIDTH
    for name, shape in array_shapes(len(labels), np.size(arrays.get("entry.bias", ())), width).items():
        if name not in arrays:
            return f"{name} is missing"
        if arrays[name].shape != shape or arrays[name].dtype != np.float32:
            return f"{name} is not a float32 array of shape {shape}"
        if not (np.abs(arrays[name]) < 1e4).all():
            return f"{name} holds NaN or a number that is out of range"
    if not ((arrays["base_rates"] > 0) & (arrays["base_rates"] < 1)).all():
        return "a base rate is not between 0 and 1"
    return None
