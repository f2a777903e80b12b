"""The regulatory potential of each gene, and psi: its correlation with the expression correlation."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .files import listed, read_peaks

Array = NDArray[np.float64]

DECAY_DISTANCES = np.round(10 ** (2 + np.arange(35) / 8))  # eight to a decade, from 100 bp to 1.8 Mb
FEWEST_GENES = 10


@dataclass(frozen=True)
class Targets:
    """The genes that have an expression correlation and a start site inside a TAD."""

    sites: pd.DataFrame  # gene, chrom, position, and the TAD's start and end
    correlations: pd.Series  # by gene


def _names(column: pd.Series) -> list[str]:
    return list(column.unique())


def _require_shared_chromosomes(first: pd.DataFrame, first_name: str, second: pd.DataFrame, second_name: str) -> None:
    if not first.chrom.isin(second.chrom).any():
        raise ValueError(
            f"the chromosome names do not match: {listed(_names(first.chrom), 3)} in {first_name},"
            f" but {listed(_names(second.chrom), 3)} in {second_name}"
        )


def _place_in_tads(sites: pd.DataFrame, tads: pd.DataFrame) -> pd.DataFrame:
    """The sites that lie in a TAD, each with the smallest one that holds it."""
    placed = []
    widest_first = tads.iloc[np.argsort((tads.start - tads.end).to_numpy(), kind="stable")]
    for chrom, group in sites.sort_values("position").groupby("chrom"):
        positions, bounds = group.position.to_numpy(), np.full((len(group), 2), -1)
        for domain in widest_first.loc[widest_first.chrom == chrom, ["start", "end"]].to_numpy():
            bounds[slice(*np.searchsorted(positions, domain))] = domain
        placed.append(group.assign(start=bounds[:, 0], end=bounds[:, 1])[bounds[:, 0] >= 0])
    return pd.concat(placed, ignore_index=True)


def find_targets(sites: pd.DataFrame, tads: pd.DataFrame, correlations: pd.Series) -> Targets:
    _require_shared_chromosomes(sites, "the start sites", tads, "the TADs")
    known = sites[sites.gene.isin(correlations.index)]
    if known.empty:
        raise ValueError(
            f"there are no genes in common: the start sites have {listed(_names(sites.gene), 3)},"
            f" but the correlations have {listed(list(correlations.index), 3)}"
        )
    placed = _place_in_tads(known, tads)
    genes = sorted(placed.gene.unique())
    if len(genes) < FEWEST_GENES:
        raise ValueError(
            f"{len(genes)} of the {known.gene.nunique()} genes in common have a start site inside a TAD,"
            f" and psi needs at least {FEWEST_GENES}"
        )
    if correlations[genes].nunique() == 1:
        raise ValueError("every gene has the same expression correlation, so psi is undefined")
    return Targets(placed, correlations[genes])


def regulatory_potential(targets: Targets, peaks: pd.DataFrame, decays: Array = DECAY_DISTANCES) -> Array:
    """Genes by decay distances: the sum of 2^(-distance/decay) over a TAD's peaks, averaged over a gene's sites."""
    genes = targets.correlations.index
    total = np.zeros((len(genes), len(decays)))
    positions = {chrom: np.sort(group.to_numpy()) for chrom, group in peaks.groupby("chrom").position}
    owners = genes.get_indexer(targets.sites.gene)
    for owner, site in zip(owners, targets.sites.itertuples()):
        if (on_chromosome := positions.get(site.chrom)) is not None:
            in_tad = on_chromosome[slice(*on_chromosome.searchsorted((site.start, site.end)))]
            total[owner] += np.exp2(-np.abs(in_tad - site.position)[:, None] / decays).sum(axis=0)
    return total / np.bincount(owners)[:, None]


def correlate(columns: Array, values: Array) -> Array:
    """Pearson's correlation of each column with `values`; NaN for a constant column."""
    with np.errstate(all="ignore"):
        centred = (columns - columns.mean(axis=0)) / np.ptp(columns, axis=0)  # tiny potentials underflow if squared
        deviations = values - values.mean()
        pearson = deviations @ centred / (np.linalg.norm(centred, axis=0) * np.linalg.norm(deviations))
    return np.where(np.ptp(columns, axis=0) > 0, pearson, np.nan)


def measure_sample(path: Path, targets: Targets, decays: Array = DECAY_DISTANCES) -> tuple[Array, Array, list[str]]:
    """A peak file's regulatory potential, its psi at each decay distance, and notes for the user."""
    peaks = read_peaks(path)
    _require_shared_chromosomes(peaks, str(path), targets.sites, "the start sites")
    potential = regulatory_potential(targets, peaks, decays)
    psi = correlate(potential, targets.correlations.to_numpy())
    if np.isnan(psi).any():
        raise ValueError(
            f"{path}: every gene has the same regulatory potential at a decay distance of"
            f" {decays[np.isnan(psi)][-1]:,.0f} bp, so psi is undefined; check that the peaks, start sites"
            " and TADs are of one genome assembly"
        )
    bare = _names(targets.sites.chrom[~targets.sites.chrom.isin(peaks.chrom)])
    return potential, psi, [f"{path} has no peaks on {listed(bare)}, whose genes get a potential of 0."] * bool(bare)
