"""Computing the replicates that a store lacks."""
