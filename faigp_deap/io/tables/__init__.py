"""Read a table of numbers from a file as a person, an instrument or a spreadsheet saved it."""

from .table import Table, read_columns, read_table

__all__ = ["Table", "read_columns", "read_table"]
