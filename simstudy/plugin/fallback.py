"""Calling a user's code with the values as given, or else in the form that release 0.2 gave them.

That release turned 10.0 into 10 and a list into a tuple, and some scripts depend on it.
"""

import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from simstudy.errors import UsageError
from simstudy.plugin.contract import Declined, Skip

T = TypeVar("T")
Older = frozenset[str]  # the names of the values that are to have their older form
AS_GIVEN: Older = frozenset()


class Fallback:
    """Finds the fewest values that need their older form for a call to work.

    The others stay as given, or one value that must be whole would make all of them whole. Each call
    starts from the values as given, so no result depends on the calls before it.

    Parameters
    ----------
    names : iterable of str
        The values that have an older form.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.names = sorted(names)
        self.needed: set[str] = set()  # by any call so far
        self._cures: dict[object, Older] = {}  # by the error and its place

    def call(self, attempt: Callable[[Older], T]) -> T:
        """The result of the first attempt that works."""
        try:
            return attempt(AS_GIVEN)
        except Exception as error:
            return self.after(error, attempt)

    def after(self, error: Exception, attempt: Callable[[Older], T]) -> T:
        """Like `call`, once the values as given have raised this error."""
        if not self.names or isinstance(error, Skip | Declined):
            raise error
        place = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        symptom = type(error), tuple(place)
        if symptom in self._cures:
            with suppress(Exception):
                return attempt(self._cures[symptom])
        older = frozenset(self.names)
        try:
            result = attempt(older)
        except Exception as other:
            if _is_about_form(error) and not _is_about_form(other):  # it got further
                raise
            raise error from None
        if len(older) > 1:
            for name in self.names:
                with suppress(Exception):
                    attempt(older - {name})
                    older -= {name}
            result = attempt(older)
        self._cures[symptom] = older
        self.needed |= older
        return result


def _is_about_form(error: Exception) -> bool:
    """Whether an error is of the kind that a value of the wrong type causes."""
    usual = isinstance(error, TypeError | IndexError | AttributeError | UsageError)
    return usual and not isinstance(error, Skip | Declined)
