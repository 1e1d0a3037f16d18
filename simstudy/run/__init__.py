"""Computing replicates. `loop.py` is what a worker does, and `execute.py` hands out the work."""
