"""A study as text, JSON and tables."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .files import read_peaks
from .formulas import Curve
from .potential import DECAY_DISTANCES, regulatory_potential
from .study import Study


def _curve_json(curve: Curve) -> dict[str, Any]:
    return {
        "formula": str(curve.model.sympy()),
        "r2": curve.r2,
        "delta_star_bp": curve.best_decay,
        "at_edge": curve.at_edge,
        "class": curve.reach,
        "psi": curve.psi.tolist(),
    }


def as_json(study: Study) -> dict[str, Any]:
    surface = study.surface
    return {
        "factor": study.factor,
        "genes": len(study.targets.correlations),
        "decay_bp": DECAY_DISTANCES.astype(int).tolist(),
        **_curve_json(study.mean),
        "samples": [
            {
                "name": name,
                **_curve_json(curve),
                "s": surface and float(surface.s[index]),
                "held_out": surface and bool(surface.held_out[index]),
            }
            for index, (name, curve) in enumerate(study.samples.items())
        ],
        "unified": surface
        and {"formula": str(surface.model.sympy()), "r2": surface.r2, "other_splits": surface.other_splits},
    }


def _distance(curve: Curve) -> str:
    bound = ("<=" if curve.reach == "short-range" else ">=") if curve.at_edge else ""
    return f"{bound}{float(f'{curve.best_decay:.3g}'):,.0f} bp"


def as_text(study: Study) -> str:
    mean, surface = study.mean, study.surface
    width = max(len("sample"), *map(len, study.samples))
    lines = [
        f"{study.factor} is {mean.reach}: Delta* is {_distance(mean)}"
        f" (samples: {len(study.samples)}, genes: {len(study.targets.correlations):,}).",
        "",
        f"Mean curve, with delta = log(decay distance in bp): R2 = {mean.r2:.4f}",
        f"  psi = {mean.model.formula_}",
        "",
        f"{'sample':{width}}  {'Delta*':>14}  {'class':11}  max psi  formula R2" + ("      s" if surface else ""),
    ]
    for index, (name, curve) in enumerate(study.samples.items()):
        latent = f"  {surface.s[index]:5.3f}" + "  held out" * bool(surface.held_out[index]) if surface else ""
        figures = f"{_distance(curve):>14}  {curve.reach:11}  {curve.psi.max():7.3f}  {curve.r2:10.4f}"
        lines.append(f"{name:{width}}  {figures}{latent}")
    if surface:
        r2, others = surface.r2, surface.other_splits
        lines += [
            "",
            f"Unified: R2 = {r2['held_out']:.3f} on the held-out samples, {r2['training']:.3f} on the others",
            f"  Psi = {surface.model.formula_}",
            f"  On the held-out samples the autoencoder has R2 = {r2['held_out_autoencoder']:.3f},"
            f" and the others' mean curve {r2['held_out_without_s']:.3f}.",
            f"  On {len(others)} other splits the autoencoder has a median of {np.median(others):.3f},"
            f" from {min(others):.3f} to {max(others):.3f}.",
        ]
    return "\n".join(lines)


def _inert(names: Iterable[str]) -> list[str]:
    """Names that a spreadsheet will not run as formulas."""
    return ["'" * name.startswith(("=", "+", "-", "@", "\t", "\r")) + name for name in names]


def write_tables(study: Study, folder: Path) -> None:
    curves = [
        pd.DataFrame({"sample": name, "decay_bp": DECAY_DISTANCES.astype(int), "psi": curve.psi})
        for name, curve in zip(_inert(study.samples), study.samples.values())
    ]
    pd.concat(curves).to_csv(folder / "psi.csv", index=False)
    decay = np.array([study.mean.best_decay])
    potentials = np.hstack([regulatory_potential(study.targets, read_peaks(p), decay) for p in study.paths.values()])
    genes = pd.Index(_inert(study.targets.correlations.index), name="gene")
    pd.DataFrame(potentials, genes, _inert(study.paths)).to_csv(folder / "potential.csv")
