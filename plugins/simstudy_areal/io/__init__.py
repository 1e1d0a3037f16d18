"""Files and formats. Nothing that computes imports from here."""
