"""The data set of one replicate, and the blocks in which batches are drawn and analysed."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from simstudy.engine.outcome import Row, to_row
from simstudy.plan.sayings import has_truths, truths_of
from simstudy.plugin import batching, parameters
from simstudy.plugin.contract import Generator, Method
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import stream

FIRST_BLOCK, LARGEST_STACK = 50, 1600  # of a plain generator's data sets, for a batched method


def scenario_of(generator: Generator) -> Mapping[str, Any]:
    """Its parameters, as a method gets them."""
    return MappingProxyType(parameters.values_of(generator))


def data_stream(
    generator: Generator, seed: int, scenario: str, replicate: int
) -> tuple[object, ...]:
    """The name of the stream from which a replicate is drawn."""
    if size := batching.batch_size(generator):
        return seed, scenario, f"block {replicate // size}", "data"
    return seed, scenario, replicate, "data"


def draw_block(generator: Any, name: tuple[object, ...]) -> Any:
    """A batched generator's whole block, from the stream with this name."""
    size: Any = batching.batch_size(generator)
    batch = generator.sample(stream(*name), size)
    batching.require_batch(batch, size)
    return batch


def draw(generator: Generator, seed: int, scenario: str, replicate: int) -> Replicate:
    """The data set of one replicate."""
    name = data_stream(generator, seed, scenario, replicate)
    if size := batching.batch_size(generator):
        data = batching.taken(draw_block(generator, name), replicate % size)
    else:
        data = generator.sample(stream(*name))
    return as_replicate(generator, data, seed, scenario, replicate)


def as_replicate(generator: Generator, data: Any, *name: object) -> Replicate:
    """A data set with what its methods may need to know."""
    replicate = Replicate(data, *name, scenario=scenario_of(generator))
    if has_truths(generator):
        replicate.truths = truths_of(generator, data, replicate.scenario)
    return replicate


def row_of(replicate: Replicate, method: Method, label: str, number: int) -> Row:
    """A plain method's row for one replicate."""
    return to_row(method, replicate.analyse(method, label), number, replicate.truths)


def span_of(generator: Generator, method: Method, replicate: int) -> tuple[int, int]:
    """The replicates that a batched method analyses together with this one, however many are wanted.

    From a plain generator, whose draws may be costly, the batches start small and double.
    """
    block, size = batching.batch_size(generator), batching.batch_size(method)
    if block:
        first = replicate - replicate % block
        start = replicate - (replicate - first) % (size or block)
        return start, min(start + (size or block), first + block)
    start, length, most = 0, min(FIRST_BLOCK, size or FIRST_BLOCK), size or LARGEST_STACK
    while length < most and start + length <= replicate:
        start, length = start + length, min(start + length, most)
    start += (replicate - start) // length * length
    return start, start + length
