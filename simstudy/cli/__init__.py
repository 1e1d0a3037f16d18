"""The `simstudy` command."""
