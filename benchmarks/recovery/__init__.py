"""Public sets of known laws, the methods that try them, and the verdict on their formulas."""
