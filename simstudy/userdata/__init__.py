"""Running tests on data that users bring."""
