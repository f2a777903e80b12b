"""The path under which released pickles name these classes."""

from ..columns.labels import Grouping, Labels

__all__ = ["Grouping", "Labels"]
