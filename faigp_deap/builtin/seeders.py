"""The default seeders, which propose whole formulas. `evolution/rates.py` says when and how often each is called."""

from __future__ import annotations

from ..evolution.rates import SEEDER_SCHEDULES
from ..extension.variation import Seeder
from ..prior import labels
from .deferred import Deferred


def _seeder(module: str, name: str, *prior_labels: str) -> Seeder:
    """Register the function `name` of a module of `evolution.seeding`.

    The seeder is called sooner and more often if the prior (a prediction, made from the table, of what the law
    contains) favours one of `prior_labels`.
    """
    schedule = SEEDER_SCHEDULES[name]
    function = Deferred(f"seeding.{module}", name)
    return Seeder(name, function, schedule.weight, generations=schedule.generations, labels=prior_labels)


SEEDERS = [
    _seeder("sparse_sum", "straight_lines", labels.LINE),
    _seeder("power_law", "power_law", labels.POWER_LAW),
    _seeder("rational", "polynomials", labels.POLYNOMIAL),
    _seeder("rational", "ratios_in_one_variable", labels.RATIO),
    _seeder("decomposed", "decomposed_law"),
    _seeder("decomposed", "joined_powers"),
    _seeder("decomposed", "stepwise"),
    _seeder("single_index", "single_index"),
    _seeder("power_law", "product_of_factors", labels.PRODUCT_OF_FACTORS),
    _seeder("sparse_sum", "plain_sum", labels.SUM_OF_TERMS),
    _seeder("sparse_sum", "transformed_sum", labels.TRANSFORMED_SUM),
    _seeder("rational", "sparse_ratio", labels.RATIO),
    _seeder("sparse_sum", "pair_product", labels.PRODUCT_OF_FACTORS),
    _seeder("inverted", "inverted_sum", "atan", "asin"),
    _seeder("implicit", "algebraic_law", labels.RATIO, labels.TRANSFORMED_SUM),
    _seeder("sparse_sum", "family_sum"),
    _seeder("separable", "varying_coefficients"),
    _seeder("variable_power", "variable_powers"),
    _seeder("implicit", "law_with_a_function"),
    _seeder("stock_curves", "stock_curves"),
    _seeder("waves", "fast_waves"),
    _seeder("reworking", "reworked_part"),
]

# These seeders (functions that propose whole formulas) are part of every search, even if `seeders=` does not list them.
# They use the columns' physical units to form dimensionless products, so without units they propose nothing.
SEEDERS_FROM_UNITS = (_seeder("buckingham", "trinomials_of_groups"), _seeder("buckingham", "search_of_groups"))

# Names that earlier releases offered. Each is still accepted, and stands for the nearest seeder that remains.
RETIRED_SEEDERS = {"peeled_law": "reworked_part"}
