"""Takes a law apart into curves in one variable each, finds each curve, and puts them back together."""
