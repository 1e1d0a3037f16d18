"""The names of estimands, and which of a study's true values belongs to which."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

# The name of an estimand that a method leaves unnamed, and of a truth that is given as one number.
UNNAMED = "estimate"
UNNAMED_VECTOR = "beta"


def element_names(name: str, vector: Any, *, in_batch: bool = False) -> list[str]:
    """Such as beta[0] and beta[1] for an array. A Series or a batch's DataFrame has its own."""
    stem = UNNAMED_VECTOR if name == UNNAMED else name
    labels = labels_of(vector, in_batch=in_batch)
    if labels is None:
        return _numbered(stem, np.shape(vector)[in_batch:])
    if name == UNNAMED and not all(isinstance(label, int | np.integer) for label in labels):
        return [term_name(label) for label in labels]
    return [f"{stem}[{term_name(label)}]" for label in labels]


def labels_of(vector: Any, *, in_batch: bool) -> Any:
    """The index that pandas has for a vector's elements, or None."""
    if hasattr(vector, "iloc") and vector.ndim == 1 + in_batch:
        return vector.axes[-1]
    return None


def term_name(label: Any) -> str:
    """A label of an index as text. One of several levels is joined by colons."""
    return ":".join(map(str, label)) if isinstance(label, tuple) else str(label)


@functools.lru_cache(maxsize=64)
def _numbered(stem: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{stem}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def vector_of(name: str) -> str | None:
    """The vector of which this is an element, such as beta for beta[3]."""
    stem, _, position = name.rpartition("[")
    return stem if position.rstrip("]").replace(",", "").isdigit() and stem else None


def flattened(truths: Mapping[Any, Any]) -> dict[str, Any]:
    """True values by name, with one for each element of a vector."""
    found: dict[str, Any] = {}
    for name, value in truths.items():
        is_named = hasattr(value, "iloc") and name == UNNAMED
        if np.ndim(value) and (np.size(value) != 1 or is_named):
            found |= dict(zip(element_names(str(name), value), np.ravel(value), strict=True))
        else:
            found[str(name)] = value
    return found


@functools.lru_cache(maxsize=256)
def matched(estimands: tuple[str, ...], truths: tuple[str, ...]) -> dict[str, str]:
    """For each of a method's estimands that has a truth, that truth's name.

    They go by name. Where no name matches, either side may leave out the name of a single number. And
    a vector without names matches another vector of the same length, in their order. It is never laid
    on named terms, whose order is the library's choice.
    """
    known = set(truths)
    if by_name := {name: name for name in estimands if name in known}:
        return by_name
    if not estimands:
        return {}
    if len(estimands) == 1:
        if UNNAMED in known:
            return {estimands[0]: UNNAMED}
        return {UNNAMED: truths[0]} if estimands == (UNNAMED,) and len(truths) == 1 else {}
    unnamed = tuple(_numbered(UNNAMED_VECTOR, (len(estimands),)))
    is_one_vector = len({vector_of(name) for name in truths} - {None}) == 1
    if len(truths) == len(estimands) and (
        (truths == unnamed and _are_in_order(estimands)) or (estimands == unnamed and is_one_vector)
    ):
        return dict(zip(estimands, truths, strict=True))
    return {}


def _are_in_order(estimands: tuple[str, ...]) -> bool:
    """Whether these only count the elements of a vector, as statsmodels' const, x1, x2 do too."""
    counted = [name for name in estimands if name != "const"]
    is_vector = list(estimands) == _numbered(vector_of(estimands[0]) or "", (len(estimands),))
    return is_vector or counted == [f"x{number + 1}" for number in range(len(counted))]
