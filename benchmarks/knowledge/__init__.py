"""What groups and templates are worth, on simulated tables."""
