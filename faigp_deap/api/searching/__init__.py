"""The wiring of the searches that one call of `fit` runs."""
