"""The neural prior: a network that looks at the data and predicts which operators and exponents the formula has."""
