"""An analysis as text and as JSON."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .analysis import Analysis
from .curve import Curve

_SHOWN_DOSES = 7


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _curve_json(curve: Curve) -> dict[str, Any]:
    return {
        "formula": str(curve.formula),
        "constants": curve.constants,
        "r2": _finite(curve.r2),
        "aicc": _finite(curve.aicc),
    }


def as_json(analysis: Analysis) -> dict[str, Any]:
    hill, paper, cooperativity = analysis.hill, analysis.paper, analysis.cooperativity
    return {
        "dose": hill.assay.dose_name,
        "response": hill.assay.response_name,
        "rows": len(hill.assay.dose),
        **hill.parameters,
        "standard_errors": {name: _finite(error) for name, error in hill.standard_errors.items()},
        "hill_is_enough": analysis.hill_is_enough,
        "verdict": analysis.verdict,
        "warnings": analysis.warnings,
        "hill": _curve_json(hill) | {"lack_of_fit_p": _finite(hill.lack_of_fit)},
        "faigp": _curve_json(analysis.found),
        "paper": paper and _curve_json(paper) | paper.parameters,
        "cooperativity": {
            "plateaus": cooperativity.plateaus,
            "formula": str(cooperativity.formula) if np.isfinite(cooperativity.index).any() else None,
            "dose": cooperativity.dose.tolist(),
            "n_h": [_finite(value) for value in cooperativity.index.tolist()],
        },
    }


def _cooperativity_lines(analysis: Analysis) -> list[str]:
    cooperativity = analysis.cooperativity
    defined = np.flatnonzero(np.isfinite(cooperativity.index))
    if not defined.size:
        return ["The faiGP formula has no cooperativity index: it does not pass from one plateau to another."]
    shown = defined[np.unique(np.linspace(0, len(defined) - 1, _SHOWN_DOSES).astype(int))]
    low, high = cooperativity.plateaus
    caveat = ["  Hill is enough, so this is no evidence that n_H varies."] * analysis.hill_is_enough
    return [
        f"Cooperativity index of the faiGP formula, scaled from {low:.4g} to {high:.4g}",
        "  dose" + "".join(f"{dose:10.3g}" for dose in cooperativity.dose[shown]),
        "  n_H " + "".join(f"{index:10.2f}" for index in cooperativity.index[shown]),
        *caveat,
    ]


def as_text(analysis: Analysis) -> str:
    hill, assay = analysis.hill, analysis.hill.assay
    direction = "rising" if hill.parameters["y_at_inf"] > hill.parameters["y_at_zero"] else "falling"
    lines = [
        f"{assay.response_name} against {assay.dose_name}: {len(assay.dose)} rows at {len(assay.levels)} doses",
        "",
        f"{f'Hill fit, {direction}':17}{'value':>10}  standard error",
        *(f"  {name:15}{value:10.4g}  {hill.standard_errors[name]:.3g}" for name, value in hill.parameters.items()),
        "",
        f"{'':7}constants{'R2':>9}{'AICc':>9}  formula",
        *(f"{name:7}{c.constants:9}{c.r2:9.4f}{c.aicc:9.1f}  {c.text}" for name, c in analysis.curves.items()),
        "",
        analysis.verdict,
        *analysis.warnings,
        "",
        *_cooperativity_lines(analysis),
    ]
    return "\n".join(lines)
