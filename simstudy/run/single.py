"""One method on one data set outside a study, for `apply` and for the checks of a plugin."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import UsageError
from simstudy.plugin import batching
from simstudy.plugin.contract import Estimates, Method, Result
from simstudy.plugin.draws import stream_label
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import stream
from simstudy.run.collecting import Collector, outcome_in_batch, outcome_of
from simstudy.run.numbers import with_single_estimands


def analysed(
    method: Method, data: Any, name: tuple[object, ...], scenario: Mapping[str, Any] | None = None
) -> Result | Estimates:
    """What a method finds in one data set. An invalid result is refused. `name` begins its stream's."""
    is_batched = batching.batch_size(method) is not None
    replicate = Replicate(batching.stacked([data]) if is_batched else data, name, scenario or {})
    returned = replicate.hand_to(method.run, stream(*name, "method", stream_label(method)))
    if is_batched:
        outcome = outcome_in_batch(method, returned, 0, 1)
    else:
        outcome = with_single_estimands(outcome_of(method, returned))
    if error := as_row(method, outcome)["error"]:
        raise UsageError(error)
    return outcome


def as_row(method: Method, outcome: Any, truths: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """One outcome as the store would hold it."""
    collector = Collector(method)
    collector.add(0, outcome, truths or {})
    return collector.outcomes(range(1)).to_rows()[0]
