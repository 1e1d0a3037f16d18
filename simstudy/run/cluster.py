"""Running tasks through joblib on a Dask cluster."""

import concurrent.futures
import logging
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import metadata
from typing import Any, NamedTuple

import distributed
import joblib

from simstudy.errors import UsageError, listing, note, require
from simstudy.plugin.threads import ENVIRONMENT
from simstudy.run.backends import run_pool
from simstudy.run.quarantine import Quarantine
from simstudy.run.schedule import Finish, Schedule
from simstudy.run.tasks import Bundle, Done
from simstudy.study.study import Settings

RECOUNT_SECONDS = 2.0
STALLED_SECONDS = 20.0
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


class _Lost(NamedTuple):
    """The tasks of a bundle that killed its workers."""

    numbers: list[int]


def run_on_cluster(schedule: Schedule, finish: Finish) -> None:
    """Do every task on the cluster's workers, however they come and go."""
    with _client(schedule.settings) as client, closing(Quarantine()) as quarantine:

        def take(result: list[Done] | _Lost) -> None:
            if isinstance(result, _Lost):
                for number in result.numbers:
                    quarantine.investigate(number, schedule, finish)
            else:
                finish(result)

        if not _count_workers(client):
            note(f"Waiting for a worker to join the Dask scheduler at {client.scheduler.address}.")
            with _contact():
                client.wait_for_workers(1)
        _require_simstudy(client)
        backend = _Backend(client)
        with joblib.parallel_config(backend), _watching_pauses(backend):
            while not schedule.is_exhausted():
                # With one job, joblib would stay in this process.
                schedule.workers = max(2, _count_workers(client))
                run_pool(_until_outgrown(schedule, client), schedule.workers, take)


@contextmanager
def _watching_pauses(backend: "_Backend") -> Iterator[None]:
    """Dask pauses a worker that nears its memory limit. If all stay paused, end the run."""
    over = threading.Event()

    def watch() -> None:
        last_active = time.monotonic()
        while not over.wait(RECOUNT_SECONDS):
            with suppress(Exception):  # the main thread reports a lost scheduler
                states = backend.client.run_on_scheduler(_states_of_workers)
                if states != {"paused"}:
                    last_active = time.monotonic()
                elif time.monotonic() - last_active > STALLED_SECONDS:
                    backend.is_stalled = True
                    backend.client.cancel(list(backend.futures.values()))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()


def _states_of_workers(dask_scheduler: Any) -> set[str]:
    return {worker.status.name for worker in dask_scheduler.workers.values()}


def _until_outgrown(schedule: Schedule, client: Any) -> Iterator[Bundle]:
    """Tasks, until more workers have joined. joblib fixes how many it keeps under way at its start."""
    counted = time.monotonic()
    for bundle in schedule.bundles():
        yield bundle
        if time.monotonic() - counted > RECOUNT_SECONDS:
            if _count_workers(client) > schedule.workers:
                return
            counted = time.monotonic()


def _require_simstudy(client: Any) -> None:
    found = client.run(metadata.version, "simstudy", on_error="return")
    try:
        found["the scheduler"] = client.run_on_scheduler(metadata.version, "simstudy")
    except ImportError:
        found["the scheduler"] = None
    ours = metadata.version("simstudy")
    lacking = [name for name, version in found.items() if version != ours]
    require(not lacking, f"Install simstudy {ours} on {listing(lacking, 3)}, as it is here.")


def _count_workers(client: Any) -> int:
    with _contact():
        threads = client.nthreads().values()
    require(  # warnings and BLAS limits belong to a whole process
        all(count == 1 for count in threads),
        "Dask workers need one thread each. Start them with --nthreads 1.",
    )
    return len(threads)


@contextmanager
def _contact() -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        concurrent.futures.CancelledError,
        distributed.client.ClosedClientError,
    ) as error:
        raise UsageError(
            "Contact with the Dask scheduler was lost. What was stored is safe: run the same "
            "command to continue."
        ) from error


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Keeps new workers from running the user's script again. They are sent what they need of it."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def _client(settings: Settings) -> Iterator[Any]:
    with ExitStack() as stack:
        if not settings.address:
            stack.enter_context(_script_hidden())
        cluster: Any = settings.address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=joblib.effective_n_jobs(settings.n_jobs),
                threads_per_worker=1,
                memory_limit=0,  # a worker paused for its cached set-up would never resume
                dashboard_address=None,
                host="127.0.0.1",
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={
                    "allowed_failures": 0,  # the quarantine does the retrying
                    "dashboard_address": "127.0.0.1:0",  # or its health page takes port 8787
                },
                preload=[_IGNORE_CTRL_C],
                env=ENVIRONMENT,
            )
        )
        try:
            client = stack.enter_context(distributed.Client(cluster))
        except (OSError, ValueError) as error:
            raise UsageError(
                f"No Dask scheduler answers at {cluster}: {error}. Check address=."
            ) from error
        yield client


class _Backend(joblib.ParallelBackendBase):  # type: ignore[misc]
    """Gives the tasks that killed their workers, for which joblib's own would wait for ever."""

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self.client = client
        self.numbers: dict[str, list[int]] = {}
        self.futures: dict[str, Any] = {}
        self.is_stalled = False

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
        ((_, (bundle,), _),) = func.items
        key = f"simstudy-{uuid.uuid4().hex}"
        self.numbers[key] = [number for number, _ in bundle]
        try:
            future: Any = self.client.submit(func, key=key)
        except Exception as error:  # this may be a callback's thread, where nobody would hear it
            future = concurrent.futures.Future()
            future.key = key
            future.set_exception(error)
        self.futures[key] = future
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        numbers = self.numbers.pop(future.key)
        del self.futures[future.key]
        require(
            not self.is_stalled,
            "Dask has paused every worker, because what the plugins keep in memory is near the workers' "
            "limit. Start them with a higher --memory-limit. What was stored is safe.",
        )
        try:
            with _contact():
                return future.result()
        except distributed.KilledWorker:
            return [_Lost(numbers)]
