"""Hook specifications, component types and their registry."""
