"""Numerical methods: the evaluation of formulas, their Jacobians, and the fitting of their constants."""
