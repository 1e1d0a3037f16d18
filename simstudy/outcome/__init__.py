"""From what a method returned to rows of the store. Runs and imports go through the same rules."""
