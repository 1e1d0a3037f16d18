"""Plain functions as plugins, so that the engine and the store know one kind."""

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field
from typing import Any, ClassVar

from simstudy.errors import UsageError, require
from simstudy.plugin.coercion import LIKE_FLOAT, LIKE_TUPLE, UNTYPED
from simstudy.plugin.contract import Generator, HypothesisTest, Parameter
from simstudy.plugin.docstrings import descriptions
from simstudy.plugin.sharing import current_scenario

_FORMS = {
    "generator": "def my_data(rng, n=10): …, or with @simstudy.batched, def my_data(rng, batch, n=10): …",
    "test": "def my_test(data): …, which may also take rng, scenario, and parameters with defaults",
}


@dataclass(frozen=True)
class FunctionPlugin:
    """A function with the values that were given for its parameters."""

    function: ClassVar[Callable[..., Any]]
    parameters: ClassVar[dict[str, Parameter]]
    asks_for: ClassVar[frozenset[str]]  # of rng, batch and scenario
    _made_with: ClassVar[tuple[Any, ...]]

    arguments: Mapping[str, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, self._made_with, vars(self)

    def _called(self, *data: Any, **asked: Any) -> Any:
        """A call from outside a study."""
        return type(self).function(*data, **asked, **self.arguments)


def _unpickled(*made_with: Any) -> Any:
    return plugin_class(*made_with)()


class FunctionGenerator(FunctionPlugin, Generator):
    """A function that draws data."""

    def sample(self, rng: Any, batch: int | None = None) -> Any:
        """One data set, or a batch."""
        if batch is None:
            return self._called(rng=rng)
        return self._called(rng=rng, batch=batch)


class FunctionMethod(FunctionPlugin, HypothesisTest):
    """A function that analyses data. What it returns shows whether it tests or estimates."""

    def run(self, data: Any, rng: Any) -> Any:
        """Whatever the function returns."""
        asked: dict[str, Any] = {"rng": rng} if "rng" in self.asks_for else {}
        if "scenario" in self.asks_for:
            asked["scenario"] = current_scenario()
        return self._called(data, **asked)


def name_of_function(function: Any) -> str:
    """The name under which a function was registered, or else its own."""
    while isinstance(function, functools.partial) and not hasattr(function, "_registered_as"):
        function = function.func
    name = getattr(function, "_registered_as", None) or getattr(function, "__name__", None)
    return str(name or type(function).__name__).strip("<>")


def signature_of(function: Any) -> list[inspect.Parameter]:
    """A function's parameters. A compiled one is taken to have only the data."""
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # as for some compiled functions
        return [inspect.Parameter("data", inspect.Parameter.POSITIONAL_ONLY)]


def role_of(function: Any) -> str:
    """A generator takes `rng`, and no data before it."""
    found = signature_of(function)
    if not any(each.name == "rng" for each in found):
        return "test"
    first = found[0]
    takes_data = first.name not in ("rng", "batch") and first.default is first.empty
    return "test" if takes_data and first.kind != first.KEYWORD_ONLY else "generator"


def unwrapped(function: Any) -> tuple[Any, dict[str, Any]]:
    """A partial as its function and the parameters that it sets. Anything else as it is."""
    is_plain = isinstance(function, functools.partial) and not function.args
    # An attribute, such as a batch size, would be lost. Those of Hydra's partials say nothing of the work.
    if is_plain and all(name.startswith("_hydra") for name in vars(function)):
        names = {each.name for each in signature_of(function.func)} - {"rng", "batch", "scenario"}
        if function.keywords.keys() <= names:
            return function.func, dict(function.keywords)
    return function, {}


def size_of(function: Any) -> int | None:
    """The size of a function's batches, or None if it is plain."""
    while isinstance(function, functools.partial) and not hasattr(function, "batch_size"):
        function = function.func
    return getattr(function, "batch_size", None)


def _type_of(parameter: inspect.Parameter, hints: Mapping[str, Any]) -> Any:
    if parameter.name in hints:
        return hints[parameter.name]
    if isinstance(parameter.default, tuple | list):
        return LIKE_TUPLE
    return LIKE_FLOAT if isinstance(parameter.default, float) else UNTYPED


def _own_parameters(function: Any, role: str) -> tuple[list[inspect.Parameter], frozenset[str]]:
    """Those that are not filled by the engine, and those that are. A wrong signature is refused."""
    found, is_batched = signature_of(function), size_of(function) is not None
    names = [each.name for each in found]

    def require_form(condition: object, problem: str) -> None:
        shown = f"{name_of_function(function)}({', '.join(names)})"
        require(condition, f"{shown} {problem}. Write it like {_FORMS[role]}.")

    if role == "generator":
        require_form("rng" in names, "is given as a generator, but does not take `rng`")
        require_form("batch" in names or not is_batched, "is batched, but does not take `batch`")
        require_form(
            is_batched or "batch" not in [p.name for p in found if p.default is p.empty],
            "takes `batch`, but lacks @simstudy.batched",
        )
        require_form(all(p.kind != p.POSITIONAL_ONLY for p in found), "has a / in its signature")
        filled = {"rng", "batch"} if is_batched else {"rng"}
    else:
        require_form(
            found
            and names[0] not in ("rng", "scenario")
            and found[0].kind <= found[0].VAR_POSITIONAL,
            "is given as a method, but does not take the data first",
        )
        found, filled = found[1:], {"rng", "scenario"}
    named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [p for p in named if p.name not in filled], frozenset(filled & {p.name for p in named})


def missing_argument(cls: type[FunctionPlugin], key: str) -> UsageError:
    """The error for a parameter that has no value."""
    if issubclass(cls, Generator):
        return UsageError(
            f"{cls.__name__} needs a value for '{key}'. Give it a default, or put it in the design."
        )
    return UsageError(
        f"{cls.__name__} needs a value for '{key}'. A method gets all the data as its first argument, "
        f"so unpack them inside. Write it like {_FORMS['test']}."
    )


def takes_any_keyword(function: Any) -> bool:
    """Whether a function has **keywords."""
    return any(each.kind == each.VAR_KEYWORD for each in signature_of(function))


def plugin_class(function: Any, role: str, keywords: tuple[str, ...] = ()) -> Any:
    """The class of plugin for a function. `keywords` name parameters that its **keywords take."""
    try:
        return _cached_class(function, role, keywords)
    except TypeError:  # a callable object that cannot be hashed
        return _new_class(function, role, keywords)


def _new_class(function: Any, role: str, keywords: tuple[str, ...]) -> type:
    own, asks_for = _own_parameters(function, role)
    try:
        hints = typing.get_type_hints(function)
    except (NameError, TypeError):
        hints = {}
    described = descriptions(function)
    parameters = {key: Parameter(UNTYPED, MISSING, "") for key in keywords}
    for p in own:
        default = MISSING if p.default is p.empty else p.default
        parameters[p.name] = Parameter(_type_of(p, hints), default, described.get(p.name, ""))
    parameters = getattr(
        function, "parameters_of_steps", parameters
    )  # of a chain, or of `resampled`
    members = {
        "function": staticmethod(function),
        "parameters": parameters,
        "asks_for": asks_for,
        "_made_with": (function, role, keywords),
        "_batch_size": size_of(function),
        "revision": getattr(function, "revision", 1),
        "__module__": getattr(function, "__module__", None) or "builtins",
        "__doc__": None if isinstance(function, functools.partial) else function.__doc__,
    }
    base = FunctionGenerator if role == "generator" else FunctionMethod
    return type(name_of_function(function), (base,), members)


_cached_class = functools.lru_cache(maxsize=1024)(_new_class)
