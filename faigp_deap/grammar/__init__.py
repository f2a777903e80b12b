"""Formulas as data, and their algebra.

A formula ("program") is a nested 4-tuple (C, F, O, P) that stands for C·F(O)^P: a coefficient C, an operator F, its
operands O and an exponent P.
"""
