"""Turns the answer of a fit into the record that is shown, exported and saved."""
