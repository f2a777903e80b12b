"""From a factor's peak files to its curves, its formulas and its range."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .files import sample_name
from .formulas import FEWEST_SAMPLES, Curve, Effort, Surface, fit_curve, fit_surface
from .potential import Targets, measure_sample

_SAMPLE_EFFORT_SHARE = 10  # a sample's search starts from the mean's formula, and needs a tenth of the generations
_CHANCE_DEVIATIONS = 3


@dataclass(frozen=True)
class Study:
    factor: str
    targets: Targets
    paths: dict[str, Path]
    mean: Curve
    samples: dict[str, Curve]
    surface: Surface | None


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for path in paths:
        if (name := sample_name(path)) in named:
            raise ValueError(f"{named[name]} and {path} would both be the sample {name!r}; rename or drop one")
        named[name] = path
    return named


def _doubts(mean: Curve, genes: int) -> list[str]:
    chance = _CHANCE_DEVIATIONS / np.sqrt(genes)
    doubts = []
    if -mean.psi.min() > max(chance, mean.psi.max()):
        doubts.append("psi is mostly negative, as for a repressor: negate the correlations to find its range.")
    elif mean.psi.max() < chance:
        doubts.append(f"psi stays under {chance:.2f}, which chance can give with {genes} genes: Delta* means little.")
    if mean.at_edge:
        doubts.append("psi is highest at an end of the range of decay distances, so Delta* is only a bound.")
    return doubts


def run_study(
    factor: str, files: Sequence[Path], targets: Targets, effort: Effort, say: Callable[[str], None]
) -> Study:
    paths, measured = _named(files), []
    for path in paths.values():
        _, psi, notes = measure_sample(path, targets)
        measured.append(psi)
        for note in notes:
            say(note)
    curves = np.array(measured)
    say("Searching for formulas.")
    mean = fit_curve(curves.mean(axis=0), effort)
    brief = Effort(max(1, effort.generations // _SAMPLE_EFFORT_SHARE), effort.seed)
    samples = {name: fit_curve(psi, brief, mean) if len(paths) > 1 else mean for name, psi in zip(paths, curves)}
    for doubt in _doubts(mean, len(targets.correlations)):
        say(doubt)
    if len(np.unique(curves, axis=0)) < FEWEST_SAMPLES:
        say(f"The unified formula is left out: it needs at least {FEWEST_SAMPLES} different samples.")
        return Study(factor, targets, paths, mean, samples, None)
    return Study(factor, targets, paths, mean, samples, fit_surface(curves, effort))
