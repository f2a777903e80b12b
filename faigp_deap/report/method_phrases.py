"""The phrases that the paragraphs of method share, for a table and for differential equations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from .markup import printable

PAPER = (
    "Razavi and Gamazon, “Neural-Network-Directed Genetic Programmer for Discovery of Governing Equations”, "
    "arXiv:2203.08808"
)
_MOST_NAMES = 12  # A longer list of names is cut short.
# For each noise model, the words that follow "The constants were fitted".
LIKELIHOODS = {
    "bernoulli": "by the likelihood of the class labels, with a weak prior that keeps the constants finite",
    "binomial": "by the binomial likelihood",
    "poisson": "by the Poisson likelihood",
    "negative binomial": "by the negative binomial likelihood, since the counts were overdispersed",
    "proportional": "by least squares, allowing for noise that grows with the response",
    "log-normal": "by least squares on a logarithmic scale, allowing for log-normal noise",
}


def paragraph_of(sentences: Iterable[str]) -> str:
    """Join the sentences that are not empty."""
    return printable(" ".join(filter(None, sentences)))


def in_words(names: Iterable[object]) -> str:
    """Join names as "a, b and c". A long list ends with the number of those that are left out."""
    texts = list(map(str, names))
    if len(texts) > _MOST_NAMES:
        texts[_MOST_NAMES - 1 :] = [f"{len(texts) - _MOST_NAMES + 1:,} others"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def items_of(settings: Mapping[str, Any], key: str) -> list[Any]:
    """Return a setting as a list, whether the model stores a list, a single value or nothing for it."""
    value = settings.get(key) or []
    return value if isinstance(value, list) else [value]


def software(settings: Mapping[str, Any]) -> str:
    """Name the version of faiGP that made the fit, and cite the paper."""
    name = " ".join(["faiGP", *map(str, items_of(settings, "version"))])
    return f"{name}, which implements and extends the method of {PAPER}"


def search_sentence(settings: Mapping[str, Any], besides: str) -> str:
    """Write one sentence on the search's settings, limits and operators.

    `besides` is appended to it. It is empty, or a clause such as ", beside a catalogue of known curves".
    """
    # The operator `affine` only puts a sum in brackets, which the word "arithmetic" below already covers.
    functions = [name for name in items_of(settings, "operators") if name != "affine"]
    limits = [f"{each} generation{'' if each == 1 else 's'}" for each in items_of(settings, "generations")]
    limits += [f"{each} fitted candidates" for each in items_of(settings, "max_evaluations")]
    limits += [f"{each} s" for each in items_of(settings, "max_time")]
    details = [f"{str(each).removesuffix('Preset').lower()} preset" for each in items_of(settings, "preset")]
    # A model of an earlier release records only `prior`, which always steered its search.
    priors = items_of(settings, "steering_prior") or items_of(settings, "prior")
    details += [f"prior “{each}”" for each in priors if each != "uniform"]
    details.append(f"random seed {settings.get('seed')}")
    if limits:
        details.append(f"at most {' or '.join(limits)}")
    details += [f"plugin {each}" for each in items_of(settings, "plugins")]
    if settings.get("algorithm") or settings.get("configure"):
        details.append("a customised algorithm")
    blocks = in_words(["arithmetic", "powers", *functions])
    return f"Genetic programming ({', '.join(details)}) built candidates from {blocks}{besides}."
