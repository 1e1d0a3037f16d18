"""What is computed from stored replicates. `results.py` has the class that offers it all."""
