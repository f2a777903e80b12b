"""How formulas are compared: the criterion, tests on residuals, and the one choice of the answer."""
