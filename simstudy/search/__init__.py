"""Questions that need rounds of simulation: `solve`, `worst_case` and `tail_size`."""
