"""What runs in a worker: the loop over replicates, and its guards. `loop.py` is the place to start."""
