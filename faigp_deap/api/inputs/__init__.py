"""Turns the tables, targets and units that callers hold into checked arrays."""
