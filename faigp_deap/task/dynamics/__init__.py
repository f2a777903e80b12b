"""Fitting differential equations to trajectories, by their weak form and by shooting."""
