"""The charts, notes and views of a system of differential equations."""
