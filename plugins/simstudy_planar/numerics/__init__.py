"""The mathematics of the tests of one field, as functions on arrays."""
