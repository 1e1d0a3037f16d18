"""Being the only process that changes a store."""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from simstudy.errors import UsageError, note

# Without the system's locks, the file itself is the lock, and its holder touches it this often.
HEARTBEAT_SECONDS = 0.5
STALE_SECONDS = 5.0


@contextmanager
def lock_of(root: Path) -> Iterator[None]:
    """Hold the store's lock. Where the file system has locks, it dies with its holder."""
    path = root / ".lock"
    lock, is_plain_file = FileLock(path), not has_locks(root)
    began = last_sign = time.monotonic()
    touched, has_told = _touched(path), False
    while not _acquired(lock, path):
        if _touched(path) != touched:
            touched, last_sign = _touched(path), time.monotonic()
        if is_plain_file and time.monotonic() - last_sign > STALE_SECONDS:
            raise UsageError(
                f"{path} was left by a job that has ended or is suspended. This file system has no "
                "locks that end with their holder. If no other job is using the store, delete that "
                "file and run the same command again."
            )
        if not has_told and time.monotonic() - began > 2 * STALE_SECONDS:
            note(f"Waiting for another process to let go of {path}.")
            has_told = True
    try:
        with _heartbeat(path) if is_plain_file else nullcontext():
            yield
    finally:
        lock.release()


def _acquired(lock: FileLock, path: Path) -> bool:
    try:
        lock.acquire(timeout=HEARTBEAT_SECONDS)
    except Timeout:
        return False
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOSYS):
            raise
        raise UsageError(
            f"Cannot lock {path}: its file system gives no locks. On NFS, the lock service is not "
            "running. Choose an out on another file system; shares can be merged later."
        ) from error
    return True


def has_locks(folder: Path) -> bool:
    """Whether a folder's file system has locks of its own."""
    if sys.platform == "win32":
        return True
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno != errno.ENOSYS
    finally:
        os.close(descriptor)
    return True


def _touched(path: Path) -> int | None:
    # Opened, since NFS may answer a plain stat from its cache.
    with suppress(OSError), path.open("rb") as file:
        return os.fstat(file.fileno()).st_mtime_ns
    return None


@contextmanager
def _heartbeat(path: Path) -> Iterator[None]:
    is_over = threading.Event()

    def beat() -> None:
        while not is_over.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
