"""The tests, and their diagnostics."""
