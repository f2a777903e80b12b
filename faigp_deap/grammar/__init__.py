"""The 4-tuple (C, F, O, P), its algebra and its written forms."""
