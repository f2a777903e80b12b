"""A result as the user reads it: text, notes, bands, plots and the HTML report."""
