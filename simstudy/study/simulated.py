"""True values that have no formula, and are found by simulation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy.errors import require
from simstudy.plugin import chains, functions, registry
from simstudy.study.study import MAX_REPLICATES

REPLICATES = 100_000


@dataclass(frozen=True)
class Simulated:
    """See `simulated`."""

    function: Any
    replicates: int

    def values_among(self, scenario: Mapping[str, Any]) -> dict[str, Any]:
        """The scenario's parameters that the function takes. Others do not alter its truth."""
        function = functions.unwrapped(self.function)[0]
        if functions.takes_any_keyword(function):
            return dict(scenario)
        taken = functions.plugin_class(function, "generator").parameters
        return {key: value for key, value in scenario.items() if key in taken}


def simulated(function: Any, replicates: int = REPLICATES) -> Simulated:
    """A `truth` that is the mean of a simulated quantity.

    It is computed once for each scenario, from streams of its own, and kept in the store's folder
    `truths`. Its Monte Carlo error enters that of the bias, and of each measure that needs a truth.

    Parameters
    ----------
    function : callable or str
        It takes `rng` and any of the scenario's parameters, and may be batched. It returns a number,
        an array, or a mapping from estimands to these. A registered name will also do.
    replicates : int
        How often it is called.

    Returns
    -------
    object
        A value for `truth`, or for one estimand within it.

    Examples
    --------
    >>> def largest(rng, n=5):
    ...     return rng.random(n).max()
    >>> truth = simulated(largest, replicates=2000)
    >>> results = simstudy.run(largest, lambda x: {"mean": x}, truth=truth, replicates=9, n_jobs=1)
    >>> round(float(results.measures["truth"][0]), 1)  # exactly, 5/6
    0.8
    """
    if isinstance(function, str):
        function = getattr(chains.lookup(function, "generator"), "function", None)
    require(callable(function), "simulated needs a function of rng and the scenario's parameters.")
    require(
        not isinstance(replicates, str)
        and 2 <= replicates <= MAX_REPLICATES
        and replicates == int(replicates),
        f"A simulated truth needs a whole number of replicates, from 2 to {MAX_REPLICATES:,}, not "
        f"{replicates!r}.",
    )
    return Simulated(function, int(replicates))


def from_config(truth: Any) -> Any:
    """`{simulated: NAME, replicates: N}` as what it stands for. Anything else as it is."""
    is_request = isinstance(truth, Mapping) and truth.keys() - {"replicates"} == {"simulated"}
    # An estimand may also be called `simulated`, and have a formula.
    if is_request and ("replicates" in truth or truth["simulated"] in list(registry.available())):
        return simulated(truth["simulated"], truth.get("replicates", REPLICATES))
    return truth
