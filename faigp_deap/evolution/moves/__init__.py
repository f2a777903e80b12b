"""Mutations of the default preset. A move takes a parent and gives a child, or None where it does not apply."""
