"""The top-level keys of a config."""

from simstudy.errors import UsageError, unknown
from simstudy.plugin import parameters, registry
from simstudy.study.study import DESIGN_KEYS, Settings
from simstudy.study.sweeps import METHOD_ROLES

# The two sides of a cell, and the roles of the plugins that may stand there.
SIDES = {"generator": ("generator",), "test": METHOD_ROLES}
SETTINGS = tuple(parameters.declared(Settings))
BLOCK_KEYS = (*SIDES, *DESIGN_KEYS, "replicates")
# What an experiment says of a paper. It is text, in which nothing is interpolated.
PAPER_KEYS = ("description", "figures", "readings", "published", "claims", "calculations")
KEYS = {*SETTINGS, *BLOCK_KEYS, "experiment", "plugins", "objective"}  # for the command line
FILE_KEYS = {*KEYS, *PAPER_KEYS, "blocks", "quick", "solve", "critical_values", "vars", "hydra"}
# Keys that simstudy fills itself: the path of the experiment, what +test=NAME has chosen, and those of
# the user's own options that a file names.
EXPERIMENT_FILE, ADDED, OPTIONS = "experiment_file", "added", "named_options"


def side_with(parameter: str) -> str | None:
    """The side of a plugin that has a parameter of this name, if any has."""
    for side, roles in SIDES.items():
        if any(parameter in parameters.declared(c) for c in registry.available(*roles).values()):
            return side
    return None


def unknown_key(key: str) -> UsageError:
    """The error for a top-level key that means nothing."""
    if side := side_with(key):
        return UsageError(f"Unknown config key '{key}'. Did you mean '{side}.{key}'?")
    return UsageError(
        f"{unknown('config key', key, FILE_KEYS)} A value or a group of your own is added with a "
        f"plus, as in +{key}=…, or in a file under `vars:`."
    )
