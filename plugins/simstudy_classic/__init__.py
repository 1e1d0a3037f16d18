"""Two studies from outside spatial statistics, written as plain functions."""

from simstudy_classic import anova, survival

__all__ = ["anova", "survival"]
