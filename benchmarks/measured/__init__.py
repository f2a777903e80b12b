"""Measured tables: the fit of the criterion's penalties on real ones, and checks of its answers on simulated ones."""
