"""The neural prior: curves in, posterior out."""
