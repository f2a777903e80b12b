"""The path under which released pickles name these classes."""

from .written.expression import Call, Column, Number, Power, Product, Sum

__all__ = ["Call", "Column", "Number", "Power", "Product", "Sum"]
