"""Old pickles look for this class in this module, so it re-exports the class from where it is defined."""

from .written.formula import Formula

__all__ = ["Formula"]
