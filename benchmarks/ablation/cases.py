"""Problems at the edge of what the default search solves in ten generations, where few runs tell the most.

They were picked by one run each with seed 0, so the ablation starts at seed 1.
"""

from __future__ import annotations

from ..recovery import textbook
from .random_laws import random_law
from .runs import Case

# Of the first 48 random laws, those that were recovered, but only after more than 700 candidates.
_NUMBERS = (2, 3, 5, 6, 7, 9, 15, 17, 21, 23, 27, 29, 40, 47)
# Of the textbook laws in three or more variables, those whose answer under noise took more than 2,000 candidates.
_NAMES = (
    "von-mises",
    "newton-cooling",
    "wheatstone",
    "transistor-triode",
    "beam-width",
    "competitive-inhibition",
    "beverton-holt",
)
_NOISE = 0.01

SUITES = {
    "Long random laws": [Case(random_law(number)) for number in _NUMBERS],
    "Noisy laws": [Case(law, _NOISE) for law in textbook.LAWS if law.name in _NAMES],
}
