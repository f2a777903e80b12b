"""Differential equations from one simulated trajectory."""
