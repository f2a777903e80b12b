"""Individuals, variation, evaluation and selection: what a DEAP toolbox holds."""
