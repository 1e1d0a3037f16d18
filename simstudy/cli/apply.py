"""Run a test on your own data."""

import json
import math
from pathlib import Path
from typing import Any

from simstudy.cli import userfiles
from simstudy.cli.attempts import Attempt
from simstudy.cli.guiding import guided
from simstudy.errors import UsageError, note, require, writing
from simstudy.outcome.details import jsonable
from simstudy.plan.study import Settings
from simstudy.plugin import labels, registry
from simstudy.plugin.contract import Estimates, Method, Result
from simstudy.userdata.applying import apply

_BESIDE = "These data break that test's assumptions. The recommended test gives:"


def main(arguments: list[str]) -> int:
    """Read the files, run each test, and print what it found."""
    options, request = userfiles.parse("apply", __doc__, arguments)
    attempt = Attempt(request)
    with guided(attempt):
        data = attempt.prepare().data
    require(
        len(attempt.methods) == 1 or not options.plot,
        "--plot draws one test. Give one value for each parameter.",
    )
    attempt.announce()
    for method in attempt.methods:
        with userfiles.watched(method) as warned:
            with guided(attempt):
                outcome = apply(method, data, seed=attempt.settings.seed)
            is_doubted = any(issubclass(each.category, UserWarning) for each in warned)
            shown = _shown(method, data, outcome, attempt.settings, options.json)
        beside = _recommended(attempt, data, outcome, options.json) if is_doubted else None
        if options.json:
            print(json.dumps(shown | {"recommended": beside} if beside else shown))
        else:
            print(f"{shown}\n\n{_BESIDE}\n\n{beside}" if beside else shown)
        if options.plot:
            with userfiles.watched(method):
                _plot(method, data, outcome, options.plot)
    return 0


def _recommended(attempt: Attempt, data: Any, outcome: Result | Estimates, as_json: bool) -> Any:
    """What the recommended test finds, to show beside the default. None if there is nothing to add."""
    other = attempt.recommended()
    if other is None or registry.name_of(type(other)) in outcome.details:  # as fd gives it itself
        return None
    try:
        with userfiles.watched(other):
            found = apply(other, data, seed=attempt.settings.seed)
            return _shown(other, data, found, attempt.settings, as_json)
    except UsageError as error:
        note(f"warning: The recommended test gives no answer. {error}")
        return None


def _shown(
    method: Method, data: Any, outcome: Result | Estimates, settings: Settings, as_json: bool
) -> Any:
    if as_json:
        return userfiles.as_json(method, outcome, settings.seed)
    parts = _as_text(method, outcome, settings), method.explain(data, outcome)
    return "\n\n".join(filter(None, parts))


def _as_text(method: Method, outcome: Result | Estimates, settings: Settings) -> str:
    lines = {method.role: labels.label(method)}
    if isinstance(outcome, Result):
        null = getattr(method, "null", None)
        lines |= {"hypothesis": null.replace("_", " ")} if null else {}
        lines |= _of_test(outcome, settings.level)
    for name, test in getattr(outcome, "tests", {}).items():
        lines |= {f"{name}: {key}": text for key, text in _of_test(test, settings.level).items()}
    for name, estimate in outcome.estimates.items():
        lines[name] = f"{estimate.value:.6g}" + (f" (SE {estimate.se:.3g})" if estimate.se else "")
    for key, value in jsonable(outcome.details).items():
        if not isinstance(value, list | dict | type(None)):
            lines[key] = f"{value:.9g}" if isinstance(value, float) else str(value)
    lines["seed"] = str(settings.seed)
    return userfiles.aligned(lines)


def _of_test(test: Result, level: float) -> dict[str, str]:
    lines = {} if test.statistic is None else {"statistic": f"{test.statistic:.7g}"}
    if not math.isnan(test.pvalue):
        verdict = "rejected" if test.pvalue <= level else "not rejected"
        lines["p-value"] = userfiles.pvalue_text(test.pvalue)
        lines["verdict"] = f"the hypothesis is {verdict} at level {level:g}"
    if test.rejected is not None:
        lines["verdict"] = f"the hypothesis is {'rejected' if test.rejected else 'not rejected'}"
    return lines


def _plot(method: Method, data: Any, outcome: Result | Estimates, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    method.plot(data, outcome, figure)
    with writing(path):
        try:
            figure.savefig(path, dpi=150)
        except ValueError as error:  # a suffix that names no format
            raise UsageError(f"Cannot write {path}: {error}") from error
    note(f"Wrote the plot to {path}.")
