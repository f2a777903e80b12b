"""The path under which released pickles name these classes."""

from .dynamics.system import DynamicalSystem, Rival

__all__ = ["DynamicalSystem", "Rival"]
