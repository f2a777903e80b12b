"""Least squares for the named constants of a given formula, in NumPy and with no need of starting values."""
