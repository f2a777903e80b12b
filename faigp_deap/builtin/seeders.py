"""The default seeders. The cheap ones that solve the commonest laws open a population, and the costly ones follow."""

from __future__ import annotations

from ..extension.variation import Seeder
from ..prior import labels
from .deferred import Deferred

# The module, the name, the generations that call it, its weight after those, and what the prior knows it as.
_TABLE: tuple[tuple[str, str, tuple[int, ...], float, tuple[str, ...]], ...] = (
    ("sparse_sum", "straight_lines", (0,), 0, (labels.LINE,)),
    ("power_law", "power_law", (0,), 0, (labels.POWER_LAW,)),
    ("rational", "polynomials", (0,), 0, (labels.POLYNOMIAL,)),
    ("rational", "ratios_in_one_variable", (0,), 0, (labels.RATIO,)),
    ("single_index", "single_index", (1,), 0, ()),
    ("power_law", "product_of_factors", (1,), 1.5, (labels.PRODUCT_OF_FACTORS,)),
    ("sparse_sum", "plain_sum", (1,), 2, (labels.SUM_OF_TERMS,)),
    ("sparse_sum", "transformed_sum", (1, 2), 5, (labels.TRANSFORMED_SUM,)),
    ("rational", "sparse_ratio", (1,), 1, (labels.RATIO,)),
    ("sparse_sum", "pair_product", (2,), 0.5, (labels.PRODUCT_OF_FACTORS,)),
    ("inverted", "inverted_sum", (2,), 0.5, ("atan", "asin")),
    ("implicit", "algebraic_law", (2,), 0.5, (labels.RATIO, labels.TRANSFORMED_SUM)),
    ("sparse_sum", "family_sum", (2,), 1.5, ()),
    ("separable", "varying_coefficients", (3,), 0.5, ()),
    ("variable_power", "variable_powers", (3,), 0.5, ()),
    ("implicit", "law_with_a_function", (3,), 4, ()),
    ("stock_curves", "stock_curves", (1,), 0.5, ()),
    ("waves", "fast_waves", (3,), 0, ()),
    ("peeling", "peeled_law", (4,), 1.5, ()),
    ("reworking", "reworked_part", (3,), 3, ()),
)

SEEDERS = [
    Seeder(name, Deferred(f"seeding.{module}", name), weight, generations=generations, labels=known_as)
    for module, name, generations, weight, known_as in _TABLE
]

# Giving units is what asks for these, and without units they propose nothing. The small search waits until
# the population has had its chance at an easy law.
SEEDERS_FROM_UNITS = tuple(
    Seeder(name, Deferred("seeding.buckingham", name), 0, generations=generations)
    for name, generations in (("trinomials_of_groups", (0,)), ("search_of_groups", (6,)))
)
