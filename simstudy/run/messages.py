"""Errors and warnings that differ only in their numbers count as one."""

import re

# Not the digit in a name such as x1. Arrow's regular expressions read this in the same way.
NUMBER = r"-?\b\d+(\.\d*)?([eE][-+]?\d+)?"


def without_numbers(message: str) -> str:
    """What all the messages of one kind have in common."""
    return re.sub(NUMBER, "#", message)


# A replicate that a test declined has a warning that begins so.
DECLINED = "Declined: "
# Many libraries say only in a warning that a fit has not converged. A fit's own flag comes first.
NOT_CONVERGED = (
    r"(?m)^(ConvergenceWarning|IterationLimitWarning|\w+Warning: .*(not|failed to) converge)"
)
