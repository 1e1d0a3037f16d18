"""Published cells and claims, and our verdicts on them."""
