"""Statistics computed from stored replicates."""
