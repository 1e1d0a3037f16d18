"""Run a test on your own data."""

import argparse
import dataclasses
import json
import re
import warnings
from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser
from simstudy.config.overrides import prepare
from simstudy.config.resolve import to_study
from simstudy.engine.outcome import jsonable
from simstudy.errors import UsageError, describe, listing, note, require
from simstudy.plan.study import Settings
from simstudy.plugin import parameters, registry
from simstudy.plugin.contract import Estimates, Method, Reader, Reading, Result
from simstudy.userdata.applying import apply

_OVERRIDE = re.compile(r"[+~]*[A-Za-z_][\w.]*=")


def main(arguments: list[str]) -> int:
    """Read the files, run each test, and print what it found."""
    prepare([argument for argument in arguments if argument.startswith("plugins=")])
    readers: dict[str, Any] = registry.available("reader")
    options = _parser(readers).parse_intermixed_args(arguments)
    overrides = [
        word for word in options.words if _OVERRIDE.match(word) and not Path(word).exists()
    ]
    paths = [Path(word).expanduser() for word in options.words if word not in overrides]
    require(paths, "No file is given. Write `simstudy apply FILE test=NAME`.")
    for path in paths:
        require(path.is_file(), f"There is no file {path}. Check the path.")
    flags = {
        key[1:]: value
        for key, value in vars(options).items()
        if key[0] == ":" and value is not None
    }
    if not any(word.lstrip("+").startswith(("test=", "estimator=")) for word in overrides):
        default = _reader_class(readers, flags, None).default_test
        require(default, "No test is given. Add test=NAME; see `simstudy list`.")
        overrides.append(f"test={default}")
    study = to_study(prepare(overrides).jobs(multirun=False)[0])
    methods = study.blocks[0].methods
    require(
        len(methods) == 1 or not options.plot,
        "--plot draws one test. Give one value for each parameter.",
    )
    (reader,) = parameters.expand(_reader_class(readers, flags, methods[0]), flags)
    reading: Reading = reader.read(paths)
    for line in [*reading.notes, *(f"warning: {caution}" for caution in reading.cautions)]:
        note(line)
    for method in methods:
        _run(method, reading.data, study.settings, options)
    return 0


def _parser(readers: dict[str, type[Reader]]) -> Parser:
    parser = Parser("apply", __doc__)
    parser.add_argument(
        "words",
        nargs="*",
        metavar="FILE... OVERRIDE...",
        help="such as tas.nc test=sh_eigenvalue test.degree=25",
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
    readers: dict[str, type[Reader]], flags: dict[str, str], method: Method | None
) -> type[Reader]:
    """The first reader that makes what the test takes, and that knows all the flags given."""
    takes = (method and method.takes) or object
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
                missing = parameter.default is parameters.REQUIRED and key not in flags
                require(not missing, f"Add --{key}: {parameter.help}.")
            return cls
    known = [f"--{key}" for key in parameters.declared(fitting[0])]
    raise UsageError(
        f"The flags {listing([f'--{key}' for key in flags])} do not all go with this test's data, "
        f"which are read with {listing(known)}."
    )


def _run(method: Method, data: Any, settings: Settings, options: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        try:
            outcome = apply(method, data, seed=settings.seed)
        except UsageError:
            raise
        except Exception as error:
            raise UsageError(f"{parameters.label(method)} failed: {describe(error)}") from error
    for message in dict.fromkeys(str(warning.message) for warning in raised):
        note(f"warning: {message}")
    if options.plot:
        _plot(method, data, outcome, options.plot)
    if options.json:
        print(json.dumps(_as_json(method, outcome, settings.seed)))
    else:
        print(_as_text(method, outcome, settings))
        if explanation := method.explain(data, outcome):
            print(f"\n{explanation}")


def _as_json(method: Method, outcome: Result | Estimates, seed: int) -> Any:
    values = {key: parameters.plain(v) for key, v in parameters.values_of(method).items()}
    head = {"test": registry.name_of(type(method)), "parameters": values, "seed": seed}
    return jsonable(head | dataclasses.asdict(outcome))


def _as_text(method: Method, outcome: Result | Estimates, settings: Settings) -> str:
    lines = {method.role: parameters.label(method)}
    if isinstance(outcome, Result):
        verdict = "rejected" if outcome.pvalue <= settings.level else "not rejected"
        lines["statistic"] = f"{outcome.statistic:.7g}"
        lines["p-value"] = f"{outcome.pvalue:.5g}" if outcome.pvalue else "< 1e-300"
        null = getattr(method, "null", None) or "the null hypothesis"
        lines["verdict"] = f"{null} is {verdict} at level {settings.level:g}"
    else:
        for name, estimate in outcome.estimates.items():
            lines[name] = f"{estimate.value:.6g}" + (
                f" (SE {estimate.se:.3g})" if estimate.se else ""
            )
    for key, value in jsonable(outcome.details).items():
        if not isinstance(value, list | dict | type(None)):
            lines[key] = f"{value:.9g}" if isinstance(value, float) else str(value)
    lines["seed"] = str(settings.seed)
    width = max(map(len, lines))
    return "\n".join(f"{key:{width}}  {value}" for key, value in lines.items())


def _plot(method: Method, data: Any, outcome: Result | Estimates, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    method.plot(data, outcome, figure)
    try:
        figure.savefig(path, dpi=150)
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot write {path}: {error}") from error
    note(f"Wrote the plot to {path}.")
