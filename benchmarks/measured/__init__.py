"""Simulated stand-ins for small measured tables: the fit of the criterion's penalties, and checks on its answers."""
