"""The library of candidate terms, and sparse regression over it."""
