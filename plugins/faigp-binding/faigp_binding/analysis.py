"""Hill beside its rivals, and what to conclude."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.stats import f as f_distribution

from .assay import Assay
from .cooperativity import Cooperativity, cooperativity
from .curve import Curve
from .hill import STEEPNESS_LIMITS, fit_hill
from .rivals import discover, fit_paper_form

# A formula picked from thousands gains several units of AICc by luck alone.
CLEAR_LEAD = 10.0
_SIGNIFICANCE = 0.01
_SLOPE_LOG_ODDS = np.log(0.98 / 0.02)


@dataclass(frozen=True)
class Analysis:
    """The Hill fit of one assay beside the discovered formula and the paper's form, with the verdict on them."""

    hill: Curve
    found: Curve
    paper: Curve | None
    cooperativity: Cooperativity

    @property
    def curves(self) -> dict[str, Curve]:
        return {"Hill": self.hill, "faiGP": self.found} | ({"paper": self.paper} if self.paper else {})

    @property
    def preferred(self) -> str:
        return min(self.curves, key=lambda name: self.curves[name].aicc - CLEAR_LEAD * (name == "Hill"))

    @property
    def hill_is_enough(self) -> bool:
        return self.preferred == "Hill" and not self.hill.lack_of_fit < _SIGNIFICANCE

    @property
    def verdict(self) -> str:
        if self.hill_is_enough:
            return f"Hill is enough: no formula found beats its AICc by more than {CLEAR_LEAD:g}."
        if self.preferred == "Hill":
            return (
                "Hill is in doubt: it misses the doses' means by more than the replicates scatter"
                f" (p = {self.hill.lack_of_fit:.1g}), but no formula found is clearly better."
            )
        lead = self.hill.aicc - self.curves[self.preferred].aicc
        return f"Hill is not enough: the {self.preferred} formula beats its AICc by {lead:.1f}."

    @property
    def warnings(self) -> list[str]:
        hill, levels = self.hill, self.hill.assay.positive_levels
        spare = len(hill.residuals) - hill.constants
        explained = hill.r2 / (hill.constants - 1) / max((1 - hill.r2) / spare, 1e-300)
        loose = [name for name in ("ec50", "hill_n") if not hill.standard_errors[name] < hill.parameters[name]]
        steps = hill.parameters["hill_n"] * np.log(levels / hill.parameters["ec50"])
        checks = {
            "Fewer than two doses lie on the curve's slope, so ec50 and hill_n are poorly known.": (
                np.sum(np.abs(steps) < _SLOPE_LOG_ODDS) < 2
            ),
            "Hill's curve fits no better than a constant, so its EC50 means nothing.": (
                f_distribution.sf(explained, hill.constants - 1, spare) > _SIGNIFICANCE
            ),
            "The EC50 lies outside the tested doses: it is an extrapolation.": (
                not levels[0] <= hill.parameters["ec50"] <= levels[-1]
            ),
            f"The data does not determine {' or '.join(loose)}: the standard error exceeds the value.": bool(loose),
            f"hill_n stopped at its limit of {hill.parameters['hill_n']:.2g}.": (
                np.isclose(hill.parameters["hill_n"], STEEPNESS_LIMITS, rtol=1e-3).any()
            ),
            "The paper's form starts from 0, so it cannot follow a falling curve.": (
                self.paper is not None and hill.parameters["y_at_inf"] < hill.parameters["y_at_zero"] > 0
            ),
        }
        return [warning for warning, applies in checks.items() if applies]


def analyse(assay: Assay, generations: int, seed: int, paper_form: bool) -> Analysis:
    hill = fit_hill(assay)
    found = discover(hill, generations, seed)
    return Analysis(hill, found, fit_paper_form(assay) if paper_form else None, cooperativity(found, hill))
