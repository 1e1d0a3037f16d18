"""The base class of what reads users' files, and the value that it returns."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from simstudy.plugin.contract import Plugin


@dataclass(frozen=True)
class Reading:
    """A data set from a file, and sentences that say what was read and done to it.

    Parameters
    ----------
    data : object
        The data set.
    notes : sequence of str
        What was read, and what was changed.
    cautions : sequence of str
        What would make any test's result wrong. With one, `simstudy apply` gives no verdict.
    recommended : mapping, optional
        The "test" for such data, with any flags and options such as "test.degree". It runs where the
        command names no test.
    reason : str, optional
        A sentence that says why it is recommended. Without `recommended`, it says why no test is, and
        a command that names none is refused.

    Examples
    --------
    >>> Reading([1.2, 0.7], notes=["Read 2 values."]).data
    [1.2, 0.7]
    """

    data: Any
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    _: KW_ONLY
    recommended: Mapping[str, str] = field(default_factory=dict)
    reason: str = ""


class Reader(Plugin):
    """The base class of what reads users' files.

    Make a subclass a frozen dataclass. Its fields become flags of `simstudy apply`.

    Examples
    --------
    >>> class Numbers(Reader):
    ...     makes = list
    ...     def read(self, paths):
    ...         return Reading([float(word) for word in paths[0].read_text().split()])
    >>> _ = Path("values.txt").write_text("1.5 2")
    >>> Numbers().read([Path("values.txt")]).data
    [1.5, 2.0]
    """

    role: ClassVar[str] = "reader"
    makes: ClassVar[type]
    default_test: ClassVar[str | None] = None  # for a reading that recommends none

    @abstractmethod
    def read(self, paths: Sequence[Path]) -> Reading:
        """One data set from these files."""

    @classmethod
    def example_flags(cls, paths: Sequence[Path]) -> Mapping[str, str]:
        """Values for its required flags that suit these files, to show to a user who gave none."""
        return {}
