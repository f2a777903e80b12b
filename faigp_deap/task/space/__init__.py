"""The search space: the operators, columns, limits and regularizers of a search."""
