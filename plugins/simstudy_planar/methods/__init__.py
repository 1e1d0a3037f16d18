"""The tests of one field, as plugins."""
