"""Monte Carlo studies of statistical tests.

`run` does a study, and returns `Results` with its tables and plots. `load` opens stored results, and
`apply` runs one test on your own data. Start with `help(simstudy.run)`.

Helpers for those who write plugins are in `simstudy.toolkit`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy import toolkit as toolkit
from simstudy.errors import UsageError
from simstudy.outcome.fits import from_fit
from simstudy.plan.regions import between
from simstudy.plan.simulated import simulated
from simstudy.plugin.batching import batched
from simstudy.plugin.chains import chain
from simstudy.plugin.contract import (
    Calculation,
    Data,
    Declined,
    Details,
    Estimate,
    Estimates,
    Estimator,
    Generator,
    HypothesisTest,
    Result,
    Skip,
)
from simstudy.plugin.parameters import create
from simstudy.plugin.readers import Reader, Reading
from simstudy.plugin.registry import register
from simstudy.plugin.rlanguage import r_function
from simstudy.plugin.sharing import shared, shared_rng
from simstudy.plugin.streams import stream

if TYPE_CHECKING:
    from simstudy.api import drop, dry_run, load, merge, run
    from simstudy.config.running import from_config
    from simstudy.debugging.contract import checks
    from simstudy.debugging.replaying import replay
    from simstudy.importing.frames import from_frame
    from simstudy.publish.describing import describe
    from simstudy.publish.reports import report
    from simstudy.publish.tables import table
    from simstudy.reproduction.gate import reproduce
    from simstudy.results import Results
    from simstudy.searching.tail import tail_size
    from simstudy.searching.worst import worst_case
    from simstudy.solving import solve
    from simstudy.userdata.applying import apply
    from simstudy.userdata.calibrating import calibrate

__all__ = [
    "Calculation",
    "Data",
    "Declined",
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
    "Skip",
    "UsageError",
    "apply",
    "batched",
    "between",
    "calibrate",
    "chain",
    "checks",
    "create",
    "describe",
    "drop",
    "dry_run",
    "from_config",
    "from_fit",
    "from_frame",
    "load",
    "merge",
    "r_function",
    "register",
    "replay",
    "report",
    "reproduce",
    "run",
    "shared",
    "shared_rng",
    "simulated",
    "solve",
    "stream",
    "table",
    "tail_size",
    "worst_case",
]

# These need pandas. They are imported on first use, so that loading a plugin stays quick.
_LAZY = {
    "from_config": "config.running",
    "reproduce": "reproduction.gate",
    "load": "api",
    "run": "api",
    "dry_run": "api",
    "merge": "api",
    "drop": "api",
    "describe": "publish.describing",
    "checks": "debugging.contract",
    "replay": "debugging.replaying",
    "report": "publish.reports",
    "table": "publish.tables",
    "solve": "solving",
    "tail_size": "searching.tail",
    "worst_case": "searching.worst",
    "calibrate": "userdata.calibrating",
    "Results": "results",
    "from_frame": "importing.frames",
    "apply": "userdata.applying",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
    return getattr(importlib.import_module(f"simstudy.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "toolkit"])
