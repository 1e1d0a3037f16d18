"""What a worker does with the tasks that it is sent."""

import functools
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from simstudy.plugin import draws, inputs, packages
from simstudy.plugin.batching import batch_size
from simstudy.plugin.threads import one_blas_thread, threads_are_loose
from simstudy.run import randomness
from simstudy.run.batches import BatchedMethod
from simstudy.run.cache import KeptScenarios
from simstudy.run.diagnostics import examine
from simstudy.run.guard import Guard, warnings_recorded
from simstudy.run.loop import outcomes_of, run_loop
from simstudy.run.methods import MethodAdapter, PlainMethod
from simstudy.run.sources import Source, source_of
from simstudy.run.tasks import Bundle, Done, Task, Ticket
from simstudy.run.watch import Watch
from simstudy.study.nulls import family_key

# A task that takes longer hands back the rest, which bounds the work that a crash can lose.
TASK_SECONDS = 10.0
# After so long, the tasks of a bundle that have not begun are handed back, for other workers.
BUNDLE_SECONDS = 1.0

# Plugins stay alive between tasks, and with them any set-up that they have cached.
_scenario = KeptScenarios().open
_method: Callable[[Any], Any] = functools.lru_cache(maxsize=1024)(lambda ticket: ticket.open())
# The methods and generators, by their classes' names, of tasks that used the global random states.
_using_globals: set[frozenset[str]] = set()


def work(bundle: Bundle, trail: str | None = None) -> list[Done]:
    """Do some tasks of one run, or as much of them as time allows. `trail` is for `Watch`.

    Seeding the global random states at each step costs more than many a method does. So the tasks are
    first tried without, and done again if they turn out to have used them. They are also done again
    if a library that they loaded ran on several threads.
    """
    _keep_freed_memory()
    first = bundle[0][1]
    with first.libraries.applied() if first.libraries else nullcontext():
        plugins = [*map(_method, first.methods), _scenario(first.scenario)]
        classes = frozenset(type(plugin).__name__ for plugin in plugins)
        seeded = classes in _using_globals or (len(bundle) == 1 and first.stop - first.start == 1)
        done, used_globals, loose = _attempt(bundle, trail, seeded)
        if loose or (used_globals and not seeded):
            if used_globals and not seeded:
                _using_globals.add(classes)
            earlier = done
            done, *_ = _attempt(bundle, trail, seeded=True)
            for old, new in zip(earlier, done, strict=True):  # set-up does not warn twice
                new.findings.set_up_warnings += old.findings.set_up_warnings
    if any(not t.is_shipped for _, task in bundle for t in (task.scenario, *task.methods)):
        done[0].findings.read, done[0].findings.written = inputs.tracker().take()
    done[0].findings.versions = _versions(len(sys.modules)) | packages.of_r
    return done


def _attempt(bundle: Bundle, trail: str | None, seeded: bool) -> tuple[list[Done], bool, bool]:
    """The tasks' results; whether they used the global states; and whether threads were loose."""
    began, done = time.perf_counter(), list[Done]()
    with (
        one_blas_thread(),
        warnings_recorded() as raised,
        Watch(bundle[0][1].timeout, trail) as watch,
        randomness.globals_kept() as were_used,
    ):
        for number, task in bundle:
            if done and time.perf_counter() - began > min(BUNDLE_SECONDS, task.seconds):
                done.append(Done(number, task.start))
            else:
                done.append(_do(number, task, Guard(task, watch, raised, seeded)))
        return done, were_used(), threads_are_loose()


def _do(number: int, task: Task, guard: Guard) -> Done:
    plugins = [_method(ticket) for ticket in task.methods]
    source, methods = adapters_of(guard, _scenario(task.scenario), plugins)
    guard.raised.clear()  # of imports
    deadline = time.perf_counter() + min(task.seconds, TASK_SECONDS)
    span = run_loop(source, methods, range(task.start, task.stop), deadline)
    if task.start == 0:
        examine(guard, source, methods)
    outcomes = [outcomes_of(source, method, span) for method in methods]
    guard.findings.tests = {m.label: list(m.collector.tests) for m in methods if m.collector.tests}
    for method in methods:
        for test, names in method.collector.families.items():
            guard.findings.families[family_key(source.label, method.label, test)] = names
    guard.findings.explicit = {m.label for m in methods if m.collector.is_explicit}
    guard.findings.integers = {m.label for m in methods if m.collector.has_integers}
    seconds = [method.seconds for method in methods]
    return Done(number, span.stop, outcomes, seconds, source.seconds, guard.findings)


def adapters_of(
    guard: Guard, generator: Any, plugins: list[Any]
) -> tuple[Source, list[MethodAdapter]]:
    """The generator and the methods of the guard's task, as the loop needs them."""
    source = source_of(generator, guard.task.scenario, guard)
    methods: list[MethodAdapter] = []
    if len(plugins) > 1:
        chains = filter(None, map(draws.chain_of, plugins))
        uses = Counter((chain.is_batched, step.key) for chain in chains for step in chain.steps)
        guard.shared_steps = {key for (_, key), count in uses.items() if count > 1}
    for plugin, ticket in zip(plugins, guard.task.methods, strict=True):
        kind = PlainMethod if batch_size(plugin) is None else BatchedMethod
        methods.append(kind(plugin, ticket, guard, source))
    return source, methods


@contextmanager
def foreground(
    seed: int, scenario: Ticket, methods: list[Ticket], number: int, **options: Any
) -> Iterator[tuple[Source, list[MethodAdapter]]]:
    """The adapters for one replicate in this process, outside a study."""
    task = Task(seed, scenario, tuple(methods), number, number + 1, **options)
    with one_blas_thread(), randomness.globals_kept(), warnings_recorded() as raised:
        guard = Guard(task, Watch(None, None), raised, seeded=True)
        yield adapters_of(guard, scenario.open(), [ticket.open() for ticket in methods])


def drawn(seed: int, scenario: Ticket, number: int) -> Any:
    """The data set that a study draws for one replicate. The generator's error is raised."""
    with foreground(seed, scenario, [], number) as (source, _):
        replicate = source.draw(number)
    if replicate is None:
        raise source.troubles[number].error or RuntimeError(source.troubles[number].message)
    return replicate.data


@functools.cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, glibc reuses smaller ones instead of mapping them anew."""
    np.empty(30 * 2**20, np.uint8)


@functools.lru_cache(maxsize=1)
def _versions(modules_loaded: int) -> dict[str, str]:
    return packages.versions(packages.loaded())
