"""Turns the search's best formulas into the answer: drops needless terms, makes constants exact, and rewrites them."""
