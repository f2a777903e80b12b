"""Numerical methods for differential equations: smoothing, collocation and integration."""
