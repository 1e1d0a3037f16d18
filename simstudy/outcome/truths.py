"""Which of a study's true values belongs to which estimand."""

from collections.abc import Mapping
from typing import Any

# The name of an estimand that a method leaves unnamed, and of a truth that is given as one number.
UNNAMED = "estimate"


def truth_for(name: str, truths: Mapping[str, Any], *, alone: bool) -> Any:
    """An estimand's truth, or None. If it is a method's only one, either name may be left out."""
    if name in truths or not alone:
        return truths.get(name)
    if name == UNNAMED and len(truths) == 1:
        return next(iter(truths.values()))
    return truths.get(UNNAMED)
