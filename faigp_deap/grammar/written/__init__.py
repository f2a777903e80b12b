"""Written forms: reading a formula from text, and writing it as text, LaTeX or SymPy."""
