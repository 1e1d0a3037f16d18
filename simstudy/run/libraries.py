"""The settings that a script may have made in libraries, which a new process would lack."""

import decimal
import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from simstudy.plugin.threads import ENVIRONMENT


class Setting(NamedTuple):
    """How to read one module's settings, and to put them in force. None stands for its defaults."""

    module: str
    read: Callable[[Any], Any]
    apply: Callable[[Any, Any], AbstractContextManager[Any]]


@contextmanager
def _replaced(read: Callable[[], Any], write: Callable[[Any], Any], value: Any) -> Iterator[None]:
    before = read()
    write(value)
    try:
        yield
    finally:
        write(before)


def _unless(default: Any, value: Any) -> Any:
    return None if value == default else value


def _pandas_options(pandas: Any) -> list[Any] | None:
    """Names and values in turn, of those that are not at their defaults."""
    # pandas has no public list of the defaults.
    registered = getattr(pandas._config.config, "_registered_options", {})
    found = []
    for name, option in registered.items():
        if not name.startswith(("display.", "plotting.", "styler.")):
            with warnings.catch_warnings(action="ignore"):  # of deprecated options
                if (value := pandas.get_option(name)) != option.defval:
                    found += [name, value]
    return found or None


def _special_errors(special: Any) -> dict[str, str] | None:
    actions = special.geterr()
    # An exhausted memory is an error by default, and all else is ignored.
    return actions if any(a != "ignore" for k, a in actions.items() if k != "memory") else None


def _warning_filters(module: Any) -> list[Any] | None:
    """They matter only if some turn warnings into errors. All others are recorded in any case."""
    return list(module.filters) if any(entry[0] == "error" for entry in module.filters) else None


@contextmanager
def _filtered(module: Any, filters: list[Any]) -> Iterator[None]:
    with module.catch_warnings():
        module.resetwarnings()
        module.filters[:] = filters
        yield


SETTINGS = {
    "NumPy's errors": Setting(
        "numpy",
        lambda numpy: numpy.geterr() | {"call": numpy.geterrcall()},
        lambda numpy, value: numpy.errstate(**value),
    ),
    "NumPy's printing": Setting(
        "numpy",
        lambda numpy: {k: v for k, v in np.get_printoptions().items() if k != "override_repr"},
        lambda numpy, value: numpy.printoptions(**value),
    ),
    "decimal's context": Setting(
        "decimal", lambda _: decimal.getcontext(), lambda _, value: decimal.localcontext(value)
    ),
    "the recursion limit": Setting(
        "sys",
        lambda _: _unless(1000, sys.getrecursionlimit()),
        lambda _, value: _replaced(sys.getrecursionlimit, sys.setrecursionlimit, value),
    ),
    "the warnings' filters": Setting("warnings", _warning_filters, _filtered),
    "SciPy's errors": Setting(
        "scipy.special", _special_errors, lambda special, value: special.errstate(**value)
    ),
    "pandas' options": Setting(
        "pandas", _pandas_options, lambda pandas, value: pandas.option_context(*value)
    ),
    "scikit-learn's config": Setting(
        "sklearn",
        lambda sklearn: sklearn.get_config(),
        lambda sklearn, value: sklearn.config_context(**value),
    ),
    "mpmath's precision": Setting(
        "mpmath",
        lambda mpmath: _unless(53, mpmath.mp.prec),
        lambda mpmath, value: mpmath.workprec(value),
    ),
}


@dataclass(frozen=True)
class LibraryState:
    """The settings of the submitting process.

    Attributes
    ----------
    settings : dict
        The pickled value for each key of `SETTINGS` that is not at its defaults.
    folder, path, environment
        Its current folder, import path and environment, for workers on the same machine. Those are
        kept from one run to the next, and so would have the ones of an earlier time.
    """

    settings: dict[str, bytes]
    folder: str | None = None
    path: tuple[str, ...] = ()
    environment: dict[str, str] | None = None

    @classmethod
    def read(cls, *, same_machine: bool) -> Self:
        """Those of this process, as they are now."""
        settings = {}
        for name, setting in SETTINGS.items():
            module = sys.modules.get(setting.module)
            if module and (value := setting.read(module)) is not None:
                settings[name] = cloudpickle.dumps(value)
        if not same_machine:
            return cls(settings)
        return cls(settings, os.getcwd(), tuple(sys.path), dict(os.environ))

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Have them in force in this process."""
        if self.folder and self.environment is not None:
            os.chdir(self.folder)
            sys.path[:] = dict.fromkeys([*self.path, *sys.path])
            _set_environment(self.environment)
        with ExitStack() as stack:
            for name, value in self.settings.items():
                setting = SETTINGS[name]
                with suppress(ImportError):  # a worker that lacks the library cannot use it either
                    module = importlib.import_module(setting.module)
                    stack.enter_context(setting.apply(module, cloudpickle.loads(value)))
            yield


_script_variables: set[str] = set()  # the names in the environment that the latest run sent


def _set_environment(variables: dict[str, str]) -> None:
    """The worker keeps its limits on threads, and whatever joblib or Dask set for it."""
    for name in _script_variables - variables.keys() - ENVIRONMENT.keys():
        os.environ.pop(name, None)
    _script_variables.clear()
    _script_variables.update(variables)
    for name, value in variables.items():
        if name not in ENVIRONMENT and os.environ.get(name) != value:
            os.environ[name] = value
