"""Finding what is wrong with a plugin."""
