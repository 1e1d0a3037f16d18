"""The tests and estimators, and their diagnostics."""
