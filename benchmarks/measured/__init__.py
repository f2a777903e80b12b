"""Simulated stand-ins for small measured tables: the fit of the criterion's prices, and checks on its answers."""
