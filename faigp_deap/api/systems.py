"""Re-exports two classes that have moved, so that pickles from earlier releases still load."""

from .dynamics.system import DynamicalSystem, Rival

__all__ = ["DynamicalSystem", "Rival"]
