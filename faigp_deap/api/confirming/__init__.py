"""The questions that are put to a fitted model: derived quantities, read-offs, profiles and comparisons."""
