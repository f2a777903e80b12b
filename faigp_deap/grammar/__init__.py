"""The 4-tuple (C, F, O, P) and its algebra."""
