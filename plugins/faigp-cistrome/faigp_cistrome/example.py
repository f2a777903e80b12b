"""A small simulated genome, in the files that `faigp cistrome fit` reads."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from .potential import find_targets, regulatory_potential

_CHROMOSOMES = ("chr1", "chr2")
_LENGTH = 40_000_000
_TAD_LENGTH = 1_000_000
_GENES = 600
_PEAKS = 3000
_SAMPLES = 7


def write_example(folder: Path, decay: float, seed: int) -> None:
    """The factor TF regulates its targets with the decay distance `decay`, and each sample sees part of its peaks."""
    if folder.is_dir() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty; name a new folder")
    (folder / "peaks").mkdir(parents=True)
    rng = np.random.default_rng(seed)
    domains = [(chrom, at, at + _TAD_LENGTH) for chrom in _CHROMOSOMES for at in range(0, _LENGTH, _TAD_LENGTH)]
    tads = pd.DataFrame(domains, columns=["chrom", "start", "end"])
    genes = [f"G{number:03}" for number in range(_GENES)]
    sites = pd.DataFrame(
        {"gene": genes, "chrom": rng.choice(_CHROMOSOMES, _GENES), "position": rng.integers(0, _LENGTH, _GENES)}
    )
    peaks = sites.iloc[rng.integers(0, _GENES, _PEAKS)]
    offsets = rng.choice([-1, 1], _PEAKS) * 10 ** rng.uniform(1.5, 6, _PEAKS)
    peaks = peaks.assign(position=(peaks.position + offsets).clip(50, _LENGTH - 50).astype(int))

    noise = pd.Series(rng.normal(size=_GENES), genes)
    potential = regulatory_potential(find_targets(sites, tads, noise), peaks, np.array([decay]))[:, 0]
    correlations = np.tanh(0.15 * (noise + (potential - potential.mean()) / potential.std()))

    tads.to_csv(folder / "tads.bed", sep="\t", header=False, index=False)
    sites.rename(columns={"position": "tss"}).to_csv(folder / "tss.csv", index=False)
    pd.DataFrame({"gene": genes, "TF": correlations.round(4)}).to_csv(folder / "correlations.csv", index=False)
    for number, share in enumerate(np.linspace(0.3, 0.9, _SAMPLES), 1):
        seen = peaks[rng.random(_PEAKS) < share].sort_values(["chrom", "position"])
        bed = pd.DataFrame({"chrom": seen.chrom, "start": seen.position - 50, "end": seen.position + 50})
        bed.to_csv(folder / "peaks" / f"simulated_{number}.bed.gz", sep="\t", header=False, index=False)
