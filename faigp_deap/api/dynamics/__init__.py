"""The wiring of `fit_dynamics`, and the fitted system that it returns."""
