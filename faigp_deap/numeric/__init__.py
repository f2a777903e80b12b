"""Compiled evaluation, Jacobians and fitting of constants."""
