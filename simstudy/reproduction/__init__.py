"""Judging a study against published results."""
