"""One method on one data set outside a study, for `apply` and for the checks of a plugin."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import UsageError
from simstudy.outcome.collecting import Collector, outcome_in_batch, outcome_of
from simstudy.outcome.numbers import with_single_estimands
from simstudy.plugin import batching, parameters
from simstudy.plugin.contract import Estimates, Method, Result
from simstudy.plugin.draws import stream_label
from simstudy.plugin.fallback import Fallback, Older
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import stream
from simstudy.worker.batches import LISTS


def analysed(
    method: Method, data: Any, name: tuple[object, ...], scenario: Mapping[str, Any] | None = None
) -> Result | Estimates:
    """What a method finds in one data set. An invalid result is refused. `name` begins its stream's."""
    is_batched = batching.batch_size(method) is not None
    names = list(parameters.normal_forms(method))
    names += [LISTS] if is_batched and batching.has_lists(data) else []

    def attempt(older: Older) -> Result | Estimates:
        plugin = parameters.in_older_form(method, older)
        given = batching.stacked([data], keep_lists=LISTS not in older) if is_batched else data
        replicate = Replicate(given, name, scenario or {})
        returned = replicate.hand_to(plugin.run, stream(*name, "method", stream_label(method)))
        if is_batched:
            return outcome_in_batch(method, returned, 0, 1)
        return with_single_estimands(outcome_of(method, returned))

    outcome = Fallback(names).call(attempt)
    if error := as_row(method, outcome)["error"]:
        raise UsageError(error)
    return outcome


def as_row(method: Method, outcome: Any, truths: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """One outcome as the store would hold it."""
    collector = Collector(method)
    collector.add(0, outcome, truths or {})
    return collector.outcomes(range(1)).to_rows()[0]
