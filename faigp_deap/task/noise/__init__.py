"""Noise models, and the reweighting loop by which least squares follows them."""
