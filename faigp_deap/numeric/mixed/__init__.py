"""The solver for constants that differ between groups, are used twice, or are bound by inequalities."""
