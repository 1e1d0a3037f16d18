"""The labels that key a plugin's random streams. As a rule that is its own label.

`same_draws` leaves some parameters out of it, and each step of a chain has its own.
"""

from collections.abc import Iterable
from typing import Any

from simstudy.plugin import labels, parameters, registry
from simstudy.plugin.chains import BoundChain, Chain
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.resampling import options_of


def with_same_draws(generator: Any, names: Iterable[str]) -> Any:
    """The generator, with streams that do not depend on these of its parameters."""
    own = tuple(sorted(parameters.values_of(generator).keys() & names)) if names else ()
    return parameters.attached(generator, same_draws=own) if own else generator


def same_draws_of(plugin: Any) -> tuple[str, ...]:
    """The parameters on which its streams do not depend."""
    return tuple(vars(plugin).get("_given_same_draws", ()))


def chain_of(plugin: Any) -> BoundChain | None:
    """A chain's steps with the plugin's values, or None for another plugin."""
    if isinstance(plugin, FunctionPlugin) and isinstance(type(plugin).function, Chain):
        chain: Any = type(plugin).function
        return BoundChain(chain, plugin.arguments, same_draws_of(plugin))
    return None


def scenario_label(generator: Any, label: str) -> str:
    """What stands for a scenario in the streams of the methods that analyse its data."""
    if names := same_draws_of(generator):
        # By its own name, since a study may have given a different one to each of these scenarios.
        return labels.spelt(registry.name_of(type(generator)), generator, without=names)
    return label


def stream_label(plugin: Any, label: str | None = None) -> str:
    """What keys the stream that the plugin itself gets. A chain gets that of its first step."""
    if chain := chain_of(plugin):
        return chain.steps[0].label
    if "stop" in options_of(plugin) and "_given_label" not in vars(plugin):
        # Where it stops has no bearing on which resamples it draws.
        return labels.spelt(parameters.name_of(plugin), plugin, without=("stop", "levels"))
    return scenario_label(plugin, label or labels.label(plugin))


def draws_of(generator: Any, label: str) -> list[str]:
    """All the labels on which a scenario's data depend."""
    if chain := chain_of(generator):
        return [step.label for step in chain.steps]
    return [scenario_label(generator, label)]
