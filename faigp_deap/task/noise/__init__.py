"""Noise models: how the rows scatter about a formula, in the form that least squares can follow."""
