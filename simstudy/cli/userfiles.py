"""What `apply` and `calibrate` share: reading the user's files, and printing outcomes."""

import argparse
import dataclasses
import re
import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser, load_plugins, study_of
from simstudy.errors import UsageError, describe, listing, require
from simstudy.plugin import labels, parameters, registry
from simstudy.plugin.contract import Estimates, Method, Result
from simstudy.plugin.readers import Reader
from simstudy.results.text import ruled
from simstudy.run.details import jsonable
from simstudy.study.study import Settings

_OF_TEST = re.compile(r"\+*(test|estimator)[.=]")
_OVERRIDE = re.compile(r"[+~]*[A-Za-z_][\w.]*=")


@dataclasses.dataclass(frozen=True)
class Request:
    """What a command asks for: files, the reader's flags, and overrides such as test=NAME."""

    command: str
    paths: list[Path]
    flags: dict[str, Any]
    overrides: list[str]

    @property
    def names_test(self) -> bool:
        """Whether a test is chosen, and not left to the reader."""
        return any(word.lstrip("+").startswith(("test=", "estimator=")) for word in self.overrides)

    def changed(self, changes: Mapping[str, str]) -> "Request":
        """With other flags, or another `test` and its options. An empty value takes a flag away."""
        of_test = {key: value for key, value in changes.items() if _OF_TEST.match(f"{key}=")}
        flags = {
            key: value
            for key, value in (self.flags | dict(changes)).items()
            if value != "" and key not in of_test
        }
        overrides = self.overrides
        if of_test:
            # Options belong to the test that was named. Without one, they are for whichever runs.
            others = [word for word in overrides if not (self.names_test and _OF_TEST.match(word))]
            overrides = [*(f"{key}={value}" for key, value in of_test.items()), *others]
        return dataclasses.replace(self, flags=flags, overrides=overrides)

    def typed(self) -> str:
        """As it would be typed in a shell."""
        words = ["simstudy", self.command, *map(str, self.paths)]
        for key, value in self.flags.items():
            flag = f"--{key.replace('_', '-')}"
            words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
        return shlex.join([*words, *self.overrides])

    def tests(self) -> tuple[Sequence[Method], Settings]:
        """The tests that it names, and the settings."""
        study = study_of(self.overrides)
        return study.blocks[0].methods, study.settings

    def reader(self) -> Reader:
        """The reader for its flags, and for any test that it names."""
        readers: dict[str, Any] = registry.available("reader")
        method = self.tests()[0][0] if self.names_test else None
        (reader,) = parameters.expand(_reader_class(readers, self, method), self.flags)
        return reader  # type: ignore[no-any-return]


def parse(
    command: str, description: str | None, arguments: list[str]
) -> tuple[argparse.Namespace, Request]:
    """The command's own options, and what it asks for."""
    load_plugins(arguments)
    readers: dict[str, Any] = registry.available("reader")
    options = _parser(Parser(command, description), readers).parse_intermixed_args(arguments)
    overrides = [
        word for word in options.words if _OVERRIDE.match(word) and not Path(word).exists()
    ]
    paths = [Path(word).expanduser() for word in options.words if word not in overrides]
    require(paths, "No file is given. Write `simstudy apply FILE`.")
    for path in paths:
        require(path.exists(), f"There is no file {path}. Check the path.")
    given = {key: value for key, value in vars(options).items() if value is not None}
    flags = {key[1:]: value for key, value in given.items() if key.startswith(":")}
    return options, Request(command, paths, flags, overrides)


def _parser(parser: Parser, readers: dict[str, type[Reader]]) -> Parser:
    parser.add_argument(
        "words",
        nargs="*",
        metavar="FILE... OVERRIDE...",
        help="such as tas.nc, or tas.nc test=sh_eigenvalue test.degree=25",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each test")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the test's diagnostic")
    added = set()
    for name, cls in readers.items():
        group = parser.add_argument_group(f"for the reader {name}")
        for key, parameter in parameters.declared(cls).items():
            if key not in added:
                added.add(key)
                group.add_argument(
                    f"--{key.replace('_', '-')}",
                    dest=f":{key}",
                    metavar=key.upper(),
                    type=next((t for t in (int, float) if parameter.type in (t, t | None)), str),
                    help=parameter.help.replace("%", "%%"),
                )
    return parser


def _reader_class(
    readers: dict[str, type[Reader]], request: Request, method: Method | None
) -> type[Reader]:
    """The first reader that makes what the test takes, and that knows all the flags given."""
    takes, flags = (method and method.takes) or object, request.flags
    fitting = [cls for cls in readers.values() if issubclass(cls.makes, takes)]
    require(fitting, f"No reader makes {takes.__name__} data. Use simstudy.apply from Python.")
    if method and not method.takes:
        fitting.sort(key=lambda cls: cls.default_test is not None)  # the user's own come first
    for cls in sorted(
        fitting,
        key=lambda cls: any(
            p.default is parameters.REQUIRED and k not in flags
            for k, p in parameters.declared(cls).items()
        ),
    ):
        if flags.keys() <= parameters.declared(cls).keys():
            for key, parameter in parameters.declared(cls).items():
                if parameter.default is parameters.REQUIRED and key not in flags:
                    raise UsageError(
                        f"Add --{key}: {parameter.help}.", fix=cls.example_flags(request.paths)
                    )
            return cls
    known = [f"--{key}" for key in parameters.declared(fitting[0])]
    raise UsageError(
        f"The flags {listing([f'--{key}' for key in flags])} do not all go with this test's data, "
        f"which are read with {listing(known, 20)}.",
        fix=next(
            (
                {"test": c.default_test}
                for c in readers.values()
                if c.default_test and flags.keys() <= parameters.declared(c).keys()
            ),
            None,
        ),
    )


@contextmanager
def watched(method: Method) -> Iterator[list[str]]:
    """Turn a method's crash into a message. Once the block has ended, the list holds its warnings."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        try:
            yield messages
        except (UsageError, BrokenPipeError):
            raise
        except Exception as error:
            raise UsageError(f"{labels.label(method)} failed: {describe(error)}") from error
    messages += dict.fromkeys(str(warning.message) for warning in raised)


def pvalue_text(pvalue: float) -> str:
    """A p-value, which is zero only through underflow."""
    return f"{pvalue:.5g}" if pvalue else "< 1e-300"


def aligned(lines: Mapping[str, str]) -> str:
    """Names and values in two columns."""
    return ruled(list(lines.items()), 0, [True, True])


def as_json(method: Method, outcome: Result | Estimates, seed: int) -> Any:
    """An outcome as JSON data, with the method that gave it."""
    values = {key: labels.plain(v) for key, v in parameters.values_of(method).items()}
    head = {"test": registry.name_of(type(method)), "parameters": values, "seed": seed}
    fields = dataclasses.asdict(outcome)
    for name in (
        "rejected",
        "tests",
        "resamples",
        *(["estimates"] if isinstance(outcome, Result) else []),
    ):
        if fields.get(name) in (None, {}):
            fields.pop(name, None)
    return jsonable(head | fields)
