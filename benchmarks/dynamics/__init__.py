"""Differential equations from one simulated trajectory, beside PySINDy."""
