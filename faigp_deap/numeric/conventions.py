"""The name of `numeric.curves.conventions` that its callers use."""

from .curves.conventions import conventional

__all__ = ["conventional"]
