"""Simulated fields: families of laws that share their parts, as the laws of one discipline do.

A field has an outline with slots, and a few parts for each slot. `<low,high>` in a part stands for a constant that is
drawn from that range. A field's corpus has random combinations of the parts, and its test laws have other combinations.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple

from ..laws import Law, Range, decades

CORPUS_SIZE = 40
_ROWS = 200


class Field(NamedTuple):
    """An outline in which each `{}` is a slot, the parts of each slot, and the ranges of the variables."""

    outline: str
    slots: Sequence[Sequence[str]]
    ranges: Mapping[str, Range]

    def formula(self, parts: Sequence[str], rng: Random) -> str:
        def drawn(bounds: re.Match[str]) -> str:
            return f"{rng.uniform(float(bounds[1]), float(bounds[2])):.3g}"

        return re.sub(r"<([^,]+),([^>]+)>", drawn, self.outline.format(*parts))

    def corpus_and_laws(self, name: str, count: int, draw: int = 0) -> tuple[list[str], list[Law]]:
        """Draw the lines of a corpus, and `count` laws with shuffled columns whose combinations the corpus lacks."""
        rng = Random(f"{name}/{draw}")
        combinations = list(itertools.product(*self.slots))
        rng.shuffle(combinations)
        listed = ", ".join(f"{variable}={each.low:g}:{each.high:g}" for variable, each in self.ranges.items())
        corpus = [f"{self.formula(parts, rng)}; {listed}" for parts in combinations[:CORPUS_SIZE]]
        laws = []
        for index, parts in enumerate(combinations[CORPUS_SIZE : CORPUS_SIZE + count]):
            columns = dict(rng.sample(list(self.ranges.items()), len(self.ranges)))
            laws.append(Law(f"{name}-{index}", self.formula(parts, rng).replace("^", "**"), columns, _ROWS))
        return corpus, laws


FIELDS = {
    # A product of curves in one variable each.
    "growth": Field(
        "<0.3,1.5>*({})*({})*({})",
        [
            [
                "S/(<0.5,3> + S)",
                "S/(<0.5,3> + S + S^2/<8,30>)",
                "1 - exp(-S/<1,4>)",
                "1/(1 + (<1,4>/S)^<1.3,2.7>)",
                "S*exp(-S/<12,40>)/(<0.5,3> + S)",
            ],
            [
                "exp(-((T - <24,34>)/<9,16>)^2)",
                "exp(<0.03,0.08>*T)",
                "(T + <1,8>)^2/900",
                "1/(1 + exp(-(T - <16,26>)/<3,6>))",
            ],
            ["exp(-<0.01,0.04>*P)", "1/(1 + P/<15,50>)", "(1 - P/<70,110>)^<0.6,1.8>", "1 - (P/<70,110>)^<1.3,2.6>"],
        ],
        {"S": decades(0.1, 20), "T": Range(8, 42), "P": Range(0, 60)},
    ),
    # A sum of terms, in which the variables recur.
    "ageing": Field(
        "({})*({}) + ({})*({})",
        [
            [
                "<1,3>*sqrt(t/900)",
                "<1,3>*(t/900)^<0.6,0.9>",
                "<0.5,1.5>*log(1 + t/<80,300>)",
                "2 - 2*exp(-t/<200,600>)",
            ],
            ["exp(<2000,4000>*(1/305 - 1/T))", "1 + ((T - <285,300>)/<25,40>)^2", "1 + (T - 275)/<25,60>"],
            ["<1,3>*n/2000", "<1,3>*(n/2000)^<0.55,0.85>", "<0.3,0.8>*(exp(n/<900,1600>) - 1)"],
            ["d^<1.2,2.4>", "exp(<1,2.5>*(d - 1))", "d/(<0.2,0.7> + d)", "1 - <0.4,0.9>*exp(-<2,5>*d)"],
        ],
        {"t": Range(10, 900), "T": Range(278, 328), "n": Range(50, 2000), "d": Range(0.1, 1)},
    ),
    # Several terms in one variable, so that the variables give no hint of the slots.
    "relaxation": Field(
        "{} + {} + {}",
        [
            [
                "<3,6>*exp(-t/<0.03,0.1>)",
                "<3,6>/(1 + t/<0.02,0.06>)^2",
                "<3,6>*exp(-(t/<0.03,0.1>)^2)",
                "<3,6>/(1 + (t/<0.03,0.1>)^2)",
            ],
            [
                "<2,4>*exp(-(t/<1,4>)^<0.55,0.85>)",
                "<2,4>/(1 + t/<1,4>)",
                "<2,4>*t*exp(-t/<1,2>)",
                "<2,4>/(1 + (t/<1,4>)^<1.2,1.8>)",
            ],
            ["<1,2>", "<1,2> - <0.01,0.02>*t", "<1.5,2> - <0.1,0.2>*sqrt(t)", "<1,2> - <0.1,0.2>*log(t)"],
        ],
        {"t": decades(0.005, 50)},
    ),
    # So many combinations, of variables with one range, that only some of them can be tried.
    "mixture": Field(
        "<2,9>*({})*({})*({})/(1 + {} + {})",
        [
            [
                "u^<0.6,1.4>",
                "1 - exp(-u/<1,2>)",
                "log(1 + <1,3>*u)",
                "u*exp(-u/<2,4>)",
                "exp(-<0.5,1.5>/u)",
                "1 + <0.3,0.6>*u^2",
            ],
            [
                "exp(-<0.2,0.5>*v)",
                "(1 - v/<5.5,7>)^<0.6,1.4>",
                "v^-<0.3,0.8>",
                "exp(-((v - <2,3>)/<1.5,2.5>)^2)",
                "1 - <0.15,0.3>*log(v)",
            ],
            ["w", "sqrt(w)", "w^2", "1 + <0.4,0.7>*sin(<0.9,1.3>*w)", "w + <1,3>/w"],
            ["<0.4,1.5>*z", "<0.1,0.4>*z^2", "<0.8,2>*sqrt(z)", "<0.5,1.5>/z"],
            ["<0.1,0.4>*u*z", "<0.1,0.4>*v*z", "<0.1,0.4>*w*z", "<0.1,0.4>*u*v"],
        ],
        dict.fromkeys("uvwz", Range(0.3, 5)),
    ),
}
