"""What a prior that is trained on a field's formulas buys, with its network and without it."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

from faigp_deap import DefaultPreset, train_prior

from .pages import count, table
from .recovery.fields import FIELDS
from .recovery.trials import Outcome, having
from .recovery.variants import compare, typical_time
from .running import log, matching

_NOISE = 0.003
_LAWS = 10  # of each field
_PRIORS = "No prior", "Parts alone", "Parts and network"
_TOLD = "Told the law"


def _outcomes(name: str, draw: int, seconds: float, jobs: int) -> list[Outcome]:
    """Train a field's priors on its corpus, and search for laws whose combinations of parts the corpus lacks."""
    corpus, laws = FIELDS[name].corpus_and_laws(name, _LAWS, draw)
    with TemporaryDirectory() as folder:
        log("training on", name)
        parts = train_prior(Path(folder, "parts.npz"), corpus, epochs=0)
        whole = train_prior(Path(folder, "whole.npz"), corpus)
        presets = {title: DefaultPreset(prior=prior) for title, prior in zip(_PRIORS, ("bayes", parts, whole))}
        outcomes = compare(presets, [(name, law) for law in laws], (0, _NOISE), seconds, 1, jobs)
    for law in laws:
        outcomes += compare({_TOLD: DefaultPreset(guesses=[law.program])}, [(name, law)], (_NOISE,), seconds, 1, jobs)
    return outcomes


def field_priors(seconds: float = 3, draw: int = 1, only: str = "", jobs: int = 1) -> str:
    """Laws of simulated fields that are found with the field's prior and without. It needs the `train` extra."""
    noisy = []
    clean = []
    for name in matching(FIELDS, only):
        outcomes = _outcomes(name, draw, seconds, jobs)
        by_method = (having(outcomes, method=title, noise=_NOISE) for title in (*_PRIORS, _TOLD))
        noisy.append([name.capitalize(), *(count(each.is_solved for each in own) for own in by_method)])
        by_method = (having(outcomes, method=title, noise=0) for title in _PRIORS)
        cells = (f"{count(each.is_solved for each in own)}, {typical_time(own):.2f} s" for own in by_method)
        clean.append([name.capitalize(), *cells])
    under_noise = table([f"Found in {seconds:g} s, {100 * _NOISE:g}% noise", *_PRIORS, _TOLD], *noisy)
    return f"{under_noise}\n\n{table(['Found in clean tables, and the typical time', *_PRIORS], *clean)}"
