"""Many populations: epochs, islands, the hall of fame, stopping and workers."""
