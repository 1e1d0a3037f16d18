"""The user's data files and scripts: their digests, and which of them a plugin reads."""

import ast
import functools
import hashlib
import os
import shlex
import sys
import threading
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.plugin import fingerprint_syntax, packages

PREFIX = "the file "  # of a file's name among the parts of a fingerprint
LARGEST_HASHED = 200 * 10**6  # bytes. A larger file is known by its size and its time
OUR_THREADS = "simstudy"  # how their names begin. They may open files while a plugin runs
_INSTALLED = (
    f"/usr/{local}{folder}" for local in ("", "local/") for folder in ("bin", "lib", "share/")
)
_SYSTEM = ("/proc/", "/sys/", "/etc/", *_INSTALLED, sys.prefix + os.sep)


def digest(path: str | Path) -> str | None:
    """The digest of a file's content, or None if there is no such file."""
    try:
        status = os.stat(path)
        return _digest(os.path.abspath(path), status.st_size, status.st_mtime_ns)
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=1024)
def _digest(path: str, size: int, modified: int) -> str | None:
    if not os.path.isfile(path):
        return None
    content = Path(path).read_bytes() if size <= LARGEST_HASHED else f"{size} {modified}".encode()
    if path.endswith(".py"):
        with suppress(SyntaxError, ValueError):
            tree = ast.parse(content)
            mere_data = all(isinstance(statement, ast.Expr) for statement in tree.body)
            content = (
                ast.dump(tree) if mere_data else " ".join(fingerprint_syntax.dump(tree))
            ).encode()
    return hashlib.sha256(content).hexdigest()[:12]


class Tracker:
    """Notes the files that are opened, imported or handed to a program while `reader` is set."""

    def __init__(self) -> None:
        self.reader: Any = None
        self.read: dict[Any, set[str]] = defaultdict(set)
        self.written: set[str] = set()

    def __call__(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self.reader is None or threading.current_thread().name.startswith(OUR_THREADS):
            return
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            # A file that is opened for both, as np.memmap does, is read unless it is begun anew.
            if arguments[2] & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC):
                self.written.add(str(arguments[0]))
            elif not str(arguments[0]).endswith(".py"):  # which tracebacks also read
                self.read[self.reader].add(str(arguments[0]))
        elif event == "exec":
            self.read[self.reader].add(getattr(arguments[0], "co_filename", ""))
        elif event == "subprocess.Popen":
            self._note_command(arguments[1])
        elif event == "os.system":
            self._note_command(arguments[0])

    def note_read(self, paths: Iterable[str]) -> None:
        """For files that code in another language has opened."""
        if self.reader is not None:
            self.read[self.reader].update(paths)

    def _note_command(self, command: Any) -> None:
        for word in map(str, command if isinstance(command, list | tuple) else [command]):
            with suppress(ValueError):
                self.read[self.reader].update([word, *shlex.split(word)])

    def take(self) -> tuple[dict[Any, dict[str, str]], set[str]]:
        """Since the last call: each reader's own files with their digests, and the files written."""
        read, self.read = self.read, defaultdict(set)
        written, self.written = {part_name(path) for path in self.written}, set()
        return {
            reader: {part_name(p): found for p in paths if _is_own(p) and (found := digest(p))}
            for reader, paths in read.items()
        }, written


@functools.cache
def tracker() -> Tracker:
    """This process's tracker. Python cannot take an audit hook away, so there is only one."""
    sys.addaudithook(hook := Tracker())
    return hook


def part_name(path: str | Path) -> str:
    """A file's name in a fingerprint: relative if it is nearby, so that a project can be moved."""
    whole = Path(os.path.abspath(path))
    return PREFIX + str(
        whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole
    )


def _is_own(path: str) -> bool:
    whole = Path(os.path.abspath(path))
    if str(whole).startswith(_SYSTEM) or "__pycache__" in whole.parts:
        return False
    # The outermost package that holds it, by the import path.
    inside = [
        whole.relative_to(f).parts[0] for f in sys.path if f and whole.parent.is_relative_to(f)
    ]
    names = [name.partition(".")[0] for name in inside]
    foreign = any(
        name in sys.modules and not packages.is_own(name) for name in names if name != whole.stem
    )
    return (
        not foreign
        and not str(whole).startswith(packages.LIBRARY_FOLDERS)
        and whole.parent.suffix != ".dist-info"
    )
