"""Old pickles look for these classes in this module, so it re-exports them from where they are defined."""

from .written.expression import Call, Column, Number, Power, Product, Sum

__all__ = ["Call", "Column", "Number", "Power", "Product", "Sum"]
