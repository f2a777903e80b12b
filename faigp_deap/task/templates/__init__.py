"""Templates: formulas with named constants and with holes, which are unknown functions."""
