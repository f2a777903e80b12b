"""The path under which released pickles name this class."""

from ..columns.dates import TimeScale

__all__ = ["TimeScale"]
