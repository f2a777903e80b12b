"""Old pickles look for these classes in this module, so it re-exports them from where they are defined."""

from ..columns.labels import Grouping, Labels

__all__ = ["Grouping", "Labels"]
