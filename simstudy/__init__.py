"""Monte Carlo studies of statistical tests.

These names are the whole public interface, for scripts and for plugins. Those that need pandas are
imported on first use, so that loading a plugin stays quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy.errors import UsageError, listing, require, unknown
from simstudy.plugin.contract import (
    Calculation,
    Data,
    Details,
    Estimate,
    Estimates,
    Estimator,
    Generator,
    HypothesisTest,
    Reader,
    Reading,
    Result,
)
from simstudy.plugin.parameters import create
from simstudy.plugin.registry import register
from simstudy.plugin.sharing import freeze, shared, shared_rng
from simstudy.plugin.streams import stream
from simstudy.textfiles import read_text

if TYPE_CHECKING:
    from simstudy.api import load, run
    from simstudy.summary.results import Results
    from simstudy.userdata.applying import apply

__all__ = [
    "Calculation",
    "Data",
    "Details",
    "Estimate",
    "Estimates",
    "Estimator",
    "Generator",
    "HypothesisTest",
    "Reader",
    "Reading",
    "Result",
    "Results",
    "UsageError",
    "apply",
    "create",
    "freeze",
    "listing",
    "load",
    "read_text",
    "register",
    "require",
    "run",
    "shared",
    "shared_rng",
    "stream",
    "unknown",
]

_LAZY = {"load": "api", "run": "api", "Results": "summary.results", "apply": "userdata.applying"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
    return getattr(importlib.import_module(f"simstudy.{_LAZY[name]}"), name)
