"""The loop over replicates. Every study runs through this one, whatever its plugins and workers.

It is the loop that a user would write: draw a data set, and hand a copy to each method. The adapters
hide whether a plugin is a function or a class, and plain or batched.
"""

import time

from simstudy.run.methods import MethodAdapter
from simstudy.run.sources import Source
from simstudy.store.outcomes import Outcomes


def run_loop(source: Source, methods: list[MethodAdapter], wanted: range, deadline: float) -> range:
    """Compute the wanted replicates, or the first of them if time runs out. Says which were done."""
    # A batched method analyses whole batches, however few replicates are wanted. So no result depends
    # on where a task begins and ends, but more data sets may have to be drawn.
    number, stop = _to_draw(methods, wanted)
    all_batched = source.is_batched and {method.is_batched for method in methods} == {True}

    while number < stop:
        # The span is one replicate, unless every plugin can take more.
        end = number + 1
        if all_batched:
            end = min(stop, *(method.batch_with(number).stop for method in methods))

        data = source.draw(number)
        for method in methods:
            method.analyse(data, number, end)

        number = end
        if time.perf_counter() > deadline and wanted.start < number < wanted.stop:
            wanted = range(wanted.start, number)
            stop = _to_draw(methods, wanted)[1]
    return wanted


def _to_draw(methods: list[MethodAdapter], wanted: range) -> tuple[int, int]:
    """Tell the methods what is wanted, and find the start and the stop of what they need for it."""
    needed = [wanted, *(method.want(wanted) for method in methods)]
    return min(span.start for span in needed), max(span.stop for span in needed)


def outcomes_of(source: Source, method: MethodAdapter, span: range) -> Outcomes:
    """A method's rows, with the failures and warnings of drawing their data."""
    for number, trouble in source.troubles.items():
        if trouble.failure:
            method.collector.fail(number, trouble.failure, f"generator: {trouble.message}")
        method.collector.warn(number, trouble.warnings, first=True)
    return method.collector.outcomes(span)
