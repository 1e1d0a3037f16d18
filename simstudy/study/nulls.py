"""Where a null hypothesis holds: for all methods, for some by name, or for each member of a family."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import UsageError
from simstudy.study import conditions

# Whether a null holds. For a family it is text such as "0110", with a digit for each hypothesis.
Null = bool | str
EVERY_TEST = ""  # the name under which a null holds for all


def evaluated(formula: Any, given: Mapping[str, Any], normal: Mapping[str, Any]) -> dict[str, Null]:
    """What `null` says of one scenario, by the names that it gives."""
    if isinstance(formula, Mapping):
        found: dict[str, Null] = {}
        for name, each in formula.items():
            own = evaluated(each, given, normal)
            found |= {f"{name}: {key}" if key else str(name): null for key, null in own.items()}
        return found
    if isinstance(formula, list | tuple) and not _are_flags(formula):
        return {EVERY_TEST: conditions.holds("null", formula, given, normal)}
    value = conditions.evaluate("null", formula, given, normal)
    has_names = hasattr(value, "iloc") and value.ndim == 1 and value.index.dtype.kind not in "iu"
    if isinstance(value, Mapping) or has_names:
        return evaluated(dict(value.items()), given, normal)
    if not _are_flags(value):
        raise UsageError(
            f"null must be true or false, or an array of those for a family, not {value!r:.60}. Write a "
            'condition, like "shift == 0".'
        )
    flags = np.ravel(value)
    return {EVERY_TEST: "".join(np.where(flags, "1", "0")) if len(flags) > 1 else bool(flags[0])}


def _are_flags(value: Any) -> bool:
    return bool(np.asarray(value).dtype == bool and np.size(value))


def among(nulls: Mapping[str, Null], names: Iterable[str]) -> Null | None:
    """The null of the first of these names that has one."""
    return next((nulls[name] for name in (*names, EVERY_TEST) if name in nulls), None)


def names_of(label: str, name: str, test: str | None = None) -> list[str]:
    """What a null may call a method with this label and name, or one of its tests. The closest is first."""
    of_test = [f"{label}: {test}", f"{name}: {test}", test] if test else []
    return [*of_test, label, name]


def family_key(scenario: str, method: str, test: str) -> str:
    """Under which a run's record keeps the names of a family's hypotheses."""
    return "\n".join((scenario, method, test))


def of_family(
    nulls: Mapping[str, Null], names: Sequence[str], hypotheses: Sequence[str], size: int
) -> np.ndarray | None:
    """Which of a family's nulls are true, if that is stated. `names` are those of `names_of`."""
    for prefix in (*(f"{name}: " for name in names), ""):
        if any(prefix + each in nulls for each in hypotheses):
            if lacking := [each for each in hypotheses if prefix + each not in nulls]:
                raise UsageError(f"`null` does not name the hypothesis {lacking[0]}. Add it.")
            return np.array([nulls[prefix + each] is True for each in hypotheses])
    null = among(nulls, names)
    if not isinstance(null, str):
        return None if null is None else np.full(size, null)
    if len(null) != size:
        raise UsageError(
            f"`null` has {len(null):,} values, but the family of {names[-1]} has {size:,} hypotheses. "
            "Give one for each, in their order."
        )
    return np.asarray(np.frombuffer(null.encode(), "S1") == b"1")
