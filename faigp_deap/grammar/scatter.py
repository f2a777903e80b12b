"""Old pickles look for these classes in this module, so it re-exports them from where they are defined."""

from ..columns.scatter import CountScatter, Scatter

__all__ = ["CountScatter", "Scatter"]
