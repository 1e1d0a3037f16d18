"""Cautions about a field that concern only some tests. Each is text whose class says what it is."""


class TrendLeft(str):
    """The field has a linear trend in time."""


class CycleLeft(str):
    """The field has a cycle of `period` time steps."""

    period: float


class UnevenScale(str):
    """The scale of the field's map projection varies with place and direction."""


class CovariatesUnused(str):
    """The field has covariates, which most tests do not look at."""
