"""The loop over islands, the front, tidying and choosing."""
