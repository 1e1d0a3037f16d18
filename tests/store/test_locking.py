"""File systems without locks."""

import errno
import fcntl
import os
import threading
import time
from pathlib import Path

import pytest

import simstudy
import toy
from simstudy.store import layout, locking


def without_locks(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locking, "STALE_SECONDS", 1.0)
    monkeypatch.setattr(locking, "HEARTBEAT_SECONDS", 0.05)


def test_nfs_without_its_lock_service_is_named(monkeypatch):
    without_locks(monkeypatch, errno.ENOLCK)
    with pytest.raises(simstudy.UsageError, match=r"Cannot lock .*\.lock.*lock service"):
        toy.run(replicates=2, out="o")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_lock_that_was_left_is_named_and_one_that_is_held_is_awaited(monkeypatch):
    import filelock

    without_locks(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(locking, "FileLock", filelock.SoftFileLock)
    is_held = threading.Event()

    def hold():
        with layout.locked(Path("o")):
            is_held.set()
            time.sleep(2)

    holder = threading.Thread(target=hold)
    holder.start()
    is_held.wait()
    assert len(toy.run(replicates=2, out="o").replicates) == 2
    holder.join()

    Path("o/.lock").write_text("12345\nanother-node\n")
    with pytest.raises(simstudy.UsageError, match=r"\.lock was left by a job"):
        toy.run(replicates=4, out="o")
