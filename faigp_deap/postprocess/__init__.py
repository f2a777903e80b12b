"""From the hall of fame to the answer: pruning, snapping and rewriting for display."""
