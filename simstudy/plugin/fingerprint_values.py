"""The finer parts of a fingerprint, for values that the walk in `code` sees only roughly or not at all.

They have names of their own, so that the other parts stay comparable with those of older stores.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.plugin import evidence
from simstudy.plugin.fingerprint_state import digest_of
from simstudy.plugin.fingerprint_syntax import FILLING, name_of

# The endings of their names. Digits can be compared only if the same machine has rounded them.
VALUE, DIGITS = " (its value)", " (its digits)"
ROUNDING_BITS = 19  # of a float's 52, which leaves about ten digits
MOST_ENTRIES = 1000
_FITTING = {"fit", "partial_fit", "fit_transform", "fit_predict"}
_ABSENT = "absent"


@dataclass(frozen=True)
class ArrayDigests:
    """An array for the short digest, for the parts that allow for rounding, and exactly."""

    short: str
    rough: list[str]
    ending: str
    exact: str


def of_array(array: Any) -> ArrayDigests:
    """The digests of an array or of one of NumPy's scalars."""
    if array is np.ma.masked:  # which has no bytes
        return ArrayDigests("masked", ["masked"], VALUE, "masked")
    content = repr(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
    short = f"{array.dtype}{array.shape}{hashlib.sha256(content).hexdigest()}"
    rough = [str(array.shape), *(f"{x:z.7f}" for x in evidence.sketch(array))]
    if array.dtype.hasobject:
        return ArrayDigests(short, rough, DIGITS, digest_of(array))
    if array.dtype.kind not in "fcV":
        return ArrayDigests(short, rough, VALUE, short)
    if array.dtype == np.float64:
        bits = np.frombuffer(content, np.uint64)
        content = ((bits + np.uint64(1 << (ROUNDING_BITS - 1))) >> ROUNDING_BITS).tobytes()
    return ArrayDigests(short, rough, DIGITS, hashlib.sha256(content).hexdigest())


def _part(name: str, value: Any) -> tuple[str, str]:
    if isinstance(value, float):
        return name + VALUE, f"{value:.12g}"
    if isinstance(value, int | str | None):
        return name + VALUE, repr(value)
    return name + DIGITS, digest_of(value)


@dataclass
class _Uses:
    """What the user's functions do with one name. Keys are those that are written out in the code."""

    read: set[Any] = field(default_factory=set)
    written: set[Any] = field(default_factory=set)
    defaults: dict[Any, Any] = field(default_factory=dict)  # from setdefault
    writes_other_keys: bool = False
    assignments: int = 0  # to the name itself
    first_assignments: int = 0  # those of them under `if NAME is None`


def _uses_of(name: str, trees: Iterable[ast.AST]) -> _Uses:
    uses = _Uses()
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Subscript) and name_of(node.value) == name:
            is_written = not isinstance(node.ctx, ast.Load)
            if isinstance(node.slice, ast.Constant):
                (uses.written if is_written else uses.read).add(node.slice.value)
            else:
                uses.writes_other_keys |= is_written
        elif isinstance(node, ast.Attribute) and name_of(node.value) == name:
            if not isinstance(node.ctx, ast.Load):
                uses.written.add(node.attr)
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            if name_of(node.func.value) == name:
                _note_call(uses, node.func.attr, node.args)
        elif isinstance(node, ast.If) and ast.unparse(node.test) == f"{name} is None":
            uses.first_assignments += sum(_assigns(inner, name) for inner in ast.walk(node))
        uses.assignments += _assigns(node, name)
    return uses


def _assigns(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Name) and node.id == name and not isinstance(node.ctx, ast.Load)


def _note_call(uses: _Uses, method: str, arguments: list[ast.expr]) -> None:
    key = arguments[0] if arguments else None
    if method in ("get", "setdefault") and isinstance(key, ast.Constant):
        uses.read.add(key.value)
        if method == "setdefault":
            uses.written.add(key.value)
            with suppress(ValueError, IndexError):  # unless its default is written out
                uses.defaults[key.value] = ast.literal_eval(arguments[1])
                uses.written.remove(key.value)
    elif method in FILLING or method in ("pop", "clear"):
        uses.writes_other_keys = True


def of_filled(name: str, value: Any, trees: list[ast.AST]) -> Iterator[tuple[str, str]]:
    """The parts of a global into which the functions write. What they do not write is a setting."""
    uses = _uses_of(name, trees)
    if uses.assignments:
        if uses.assignments == uses.first_assignments and isinstance(value, int | float | str):
            yield _part(name, value)
        return
    if not (
        uses.written or uses.defaults or uses.writes_other_keys
    ):  # it only stands under `global`
        yield _part(name, value)
        return
    entries = _entries_of(value)
    if uses.writes_other_keys:  # then it may be a cache, of which only the named entries count
        keys = uses.read & entries.keys() if isinstance(value, Mapping) else set()
    else:
        keys = uses.read | entries.keys()
    for key in keys - uses.written:
        yield _part(f"{name}[{key!r}]", entries.get(key, uses.defaults.get(key, _ABSENT)))


def _entries_of(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, list | np.ndarray):
        return dict(enumerate(value)) if len(value) <= MOST_ENTRIES else {}
    if hasattr(value, "columns"):
        return dict(value.items())
    return {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}


def of_model(
    name: str, model: Any, mentioned: set[str], trees: list[ast.AST]
) -> Iterator[tuple[str, str]]:
    """What a scikit-learn model has learnt, unless the user's functions fit it themselves."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    count = sum(isinstance(node, ast.Name) and node.id == name for node in nodes)
    used = [n.attr for n in nodes if isinstance(n, ast.Attribute) and name_of(n.value) == name]
    is_only_asked = 0 < count == len(used) and _FITTING.isdisjoint(used)
    if is_only_asked or _FITTING.isdisjoint(mentioned):
        parts = [each for each in model.get_params().values() if hasattr(each, "get_params")]
        yield name + DIGITS, digest_of([_learnt(each) for each in (model, *parts)])


def _learnt(model: Any) -> dict[str, Any]:
    # Searches also keep how long their fits took.
    return {
        key: value
        for key, value in vars(model).items()
        if key.endswith("_") and key not in ("cv_results_", "refit_time_")
    }
