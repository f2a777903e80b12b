"""The default preset with some of its components left out."""

from __future__ import annotations

from faigp_deap import DefaultPreset

MUTATION_FAMILIES = {
    "guided mutations": ("add_term", "add_operand", "correct", "modulate", "add_factor", "exchange", "join"),
    "multi-term mutations": ("add_product", "refill", "add_root"),
    "periodogram": ("add_wave", "add_mixed_wave"),
    "rearranging": ("rearrange",),
}
# Every other mutation changes a formula without looking at the residuals.
BLIND = tuple(name for name in DefaultPreset.mutations if name not in sum(MUTATION_FAMILIES.values(), ()))
SEEDER_FAMILIES = {
    "power-law seeders": ("power_law", "product_of_factors"),
    "sparse-sum seeders": (
        "straight_lines",
        "plain_sum",
        "transformed_sum",
        "family_sum",
        "pair_product",
        "inverted_sum",
    ),
    "rational seeders": ("polynomials", "ratios_in_one_variable", "sparse_ratio"),
    "null-space seeders": ("algebraic_law", "law_with_a_function"),
    "seeders of special forms": ("single_index", "variable_powers", "varying_coefficients"),
}


def without(*names: object) -> DefaultPreset:
    """The default preset, less the mutations and seeders of these names."""
    if unknown := set(names) - {*DefaultPreset.mutations, *DefaultPreset.seeders}:
        raise ValueError(f"the default preset has no mutation or seeder {unknown.pop()!r}")
    return DefaultPreset(
        mutations=[name for name in DefaultPreset.mutations if name not in names],
        seeders=[name for name in DefaultPreset.seeders if name not in names],
    )


BLIND_ONLY = DefaultPreset(mutations=BLIND, seeders=(), motifs=())
VARIANTS = {
    "everything": DefaultPreset(),
    # The same components meet other random numbers, so this row shows how much a row moves by chance.
    "everything, in another order": DefaultPreset(mutations=DefaultPreset.mutations[::-1]),
    # A generation of one has no room for a crossover or for a random formula, and seeds come on top of it.
    "seeders only": DefaultPreset(mutations=(), population_size=1),
    "blind mutation and crossover only": BLIND_ONLY,
    "no motifs": DefaultPreset(motifs=()),
    "no seeders": DefaultPreset(seeders=()),
    "no blind mutations": without(*BLIND),
    **{f"no {family}": without(*names) for family, names in (MUTATION_FAMILIES | SEEDER_FAMILIES).items()},
}
