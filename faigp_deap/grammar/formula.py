"""The path under which released pickles name this class."""

from .written.formula import Formula

__all__ = ["Formula"]
