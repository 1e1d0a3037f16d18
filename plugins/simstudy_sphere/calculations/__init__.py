"""Published numbers that need no replicates."""
