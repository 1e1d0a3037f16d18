"""From a study to a checked list of cells."""
