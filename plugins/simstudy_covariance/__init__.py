"""Tests of the covariance that hold on fields that are not Gaussian, and such fields to try them on."""

from simstudy_covariance.generators.hard import HardField
from simstudy_covariance.methods.tests import CovAxial, CovIsotropy

__all__ = ["CovAxial", "CovIsotropy", "HardField"]
