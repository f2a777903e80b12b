"""The members of the families of known curves, each of which has a name such as `5_lorentzians_on_a_slope`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from ..extension.known_models import KnownModel
from ..grammar.operators import Operator
from ..task.space.search_space import SearchSpace
from .known_curves import KnownCurve, available_curves


class Family(NamedTuple):
    """A term that a curve may have several copies of, such as a peak. `#` stands for the number of the copy."""

    term: str
    roles: Mapping[str, str]
    parent: str  # the family competes if this curve of the catalogue does


FAMILIES = {
    "gaussian": Family(
        "height#*exp(-(x - centre#)^2/(2*sigma#^2))", {"centre#": "place", "sigma#": "width"}, "gaussian"
    ),
    "lorentzian": Family("height#/(1 + ((x - centre#)/hwhm#)^2)", {"centre#": "place", "hwhm#": "width"}, "lorentzian"),
    "harmonic": Family("A#*cos(#*2*pi*x/period + phi#)", {"period": "level", "phi#": "phase"}, "sinusoid"),
}
# The baselines on which a family's terms may stand. The sum of the terms takes the place of the braces. A baseline's
# own constants come first in the text, and so also in the list of the curve's constants.
BASELINES = {
    "a_level": "y0 + {}",
    "a_slope": "y0 + slope*x + {}",
    "a_parabola": "y0 + slope*x + bend*x^2 + {}",
    "an_exponential": "y0*exp(r*x) + {}",
    "a_growth": "y0*exp(r*x)*(1 + {})",
}


class Member(NamedTuple):
    """One curve of a family, which is a certain number of its terms on one of the `BASELINES`."""

    family: str
    terms: int
    baseline: str

    @property
    def name(self) -> str:
        return f"{self.terms}_{self.family}{'s' * (self.terms > 1)}_on_{self.baseline}"

    @classmethod
    def named(cls, name: str) -> Member | None:
        head, _, baseline = name.partition("_on_")
        terms, _, family = head.removesuffix("s").partition("_")
        is_member = terms.isdecimal() and family in FAMILIES and baseline in BASELINES
        return cls(family, int(terms), baseline) if is_member else None


@lru_cache(maxsize=256)
def curve_of_member(member: Member, operators: tuple[Operator, ...]) -> KnownCurve:
    family = FAMILIES[member.family]
    numbers = range(1, member.terms + 1)
    terms = [family.term.replace("#*2*pi", f"{2 * number}*pi").replace("#", str(number)) for number in numbers]
    roles = {name.replace("#", str(number)): role for number in numbers for name, role in family.roles.items()}
    baseline = BASELINES[member.baseline]
    if "r*x" in baseline:
        roles["r"] = "growth"
    if member.baseline == "a_growth":  # the amplitudes multiply y0, so the formula is not linear in them all
        roles["y0"] = "power"
    return KnownCurve(KnownModel(member.name, baseline.format(" + ".join(terms)), roles=roles), operators)


def is_offered(family: str, space: SearchSpace) -> bool:
    """Say whether a family competes: its parent is in the catalogue, and the search has its operators."""
    has_parent = FAMILIES[family].parent in available_curves(space.known_models, space.operators)
    return has_parent and curve_of_member(Member(family, 1, "an_exponential"), space.operators).is_available


def known_curve(name: str, space: SearchSpace) -> KnownCurve | None:
    """Look a curve up by name, in the catalogue and then in the families."""
    if known := available_curves(space.known_models, space.operators).get(name):
        return known
    member = Member.named(name)
    return member and curve_of_member(member, space.operators)
