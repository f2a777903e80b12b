"""The built-in seeders: whole formulas that linear algebra finds at once, where no partial form leads to them."""
