"""The solvers that fit a task's constants, and the one reweighting loop that drives them."""
