"""The built-in mutations. Each takes a parent and gives a child, or None where it does not apply."""
