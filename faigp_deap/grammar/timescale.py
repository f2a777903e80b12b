"""Old pickles look for this class in this module, so it re-exports the class from where it is defined."""

from ..columns.dates import TimeScale

__all__ = ["TimeScale"]
