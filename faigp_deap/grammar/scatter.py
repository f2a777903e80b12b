"""The path under which released pickles name these classes."""

from ..columns.scatter import CountScatter, Scatter

__all__ = ["CountScatter", "Scatter"]
