"""Sources of whole formulas that linear algebra finds at once, where no partial structure leads to them."""
