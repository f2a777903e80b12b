"""Classes and counts: how near the fitted probabilities and rates come to the true ones."""
