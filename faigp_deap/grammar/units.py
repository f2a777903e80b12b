"""The path under which released pickles name this class."""

from ..columns.units import ConstantUnits

__all__ = ["ConstantUnits"]
