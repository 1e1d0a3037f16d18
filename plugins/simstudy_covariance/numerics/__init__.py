"""The mathematics, as plain functions and classes on arrays."""
