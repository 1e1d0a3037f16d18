"""Run a test on your own data."""

import json
import math
import textwrap
from pathlib import Path
from typing import Any

from simstudy.apply import Answer, answer
from simstudy.cli import userfiles
from simstudy.cli.attempts import Attempt, prepared, with_commands
from simstudy.errors import UsageError, note, require, writing
from simstudy.plugin import labels
from simstudy.plugin.contract import Estimates, Method, Result
from simstudy.plugin.judging import judging_at
from simstudy.run.details import jsonable


def main(arguments: list[str]) -> int:
    """Read the files, run each test, and print what it found."""
    options, request = userfiles.parse("apply", __doc__, arguments)
    with with_commands(request):
        attempt = prepared(request)
        require(
            len(attempt.methods) == 1 or not options.plot,
            "--plot draws one test. Give one value for each parameter.",
        )
        # The verdict comes first. What was read follows it, or else stands before the refusal.
        try:
            for method in attempt.methods:
                _apply(method, attempt, as_json=options.json, plot=options.plot)
        finally:
            attempt.announce()
    return 0


def _apply(method: Method, attempt: Attempt, *, as_json: bool, plot: Path | None) -> None:
    seed, level = attempt.settings.seed, attempt.settings.level
    with userfiles.watched(method) as warned, judging_at(level):
        found = answer(method, attempt.reading.data, seed=seed, level=level)
        found = found._replace(broken=[*attempt.reading.cautions, *found.broken])
        if as_json:
            shown = userfiles.as_json(method, found.outcome, seed) | _judged(found, level)
            print(json.dumps(shown), flush=True)
        else:
            parts = _as_text(method, found, seed, level), method.explain(found.data, found.outcome)
            print("\n\n".join(filter(None, parts)), flush=True)
        if plot:
            _plot(method, found.data, found.outcome, plot)
    for message in warned:
        note(f"{labels.label(method)} said: {message}")


def _verdict(test: Result, level: float) -> str | None:
    """Whether a test rejects, in words. A statistic alone has no verdict."""
    if test.rejected is None and math.isnan(test.pvalue):
        return None
    rejects = test.pvalue <= level if test.rejected is None else test.rejected
    return "rejected" if rejects else "not rejected"


def _judged(found: Answer, level: float) -> dict[str, Any]:
    """The verdict, for JSON."""
    if not isinstance(found.outcome, Result):
        return {}
    if found.broken:
        return {"level": level, "verdict": None, "broken_assumptions": found.broken}
    return {"level": level, "verdict": _verdict(found.outcome, level)}


def _as_text(method: Method, found: Answer, seed: int, level: float) -> str:
    outcome, lines = found.outcome, dict[str, str]()
    null = (getattr(method, "null", None) or "the hypothesis").replace("_", " ")
    if isinstance(outcome, Result):
        lines |= _of_test(outcome, null, level, is_judged=not found.broken)
    lines[method.role] = labels.label(method)
    for name, test in getattr(outcome, "tests", {}).items():
        own = _of_test(test, "the hypothesis", level, is_judged=not found.broken)
        lines |= {f"{name}: {key}": text for key, text in own.items()}
    for name, estimate in outcome.estimates.items():
        lines[name] = f"{estimate.value:.6g}" + (f" (SE {estimate.se:.3g})" if estimate.se else "")
    if not method.explains_details:
        for key, value in jsonable(outcome.details).items():
            if not isinstance(value, list | dict | type(None)):
                lines[key] = f"{value:.9g}" if isinstance(value, float) else str(value)
        lines["seed"] = str(seed)
    if not found.broken:
        return userfiles.aligned(lines)
    reasons = [
        textwrap.fill(each, 100, initial_indent="- ", subsequent_indent="  ")
        for each in found.broken
    ]
    heading = "No verdict, since these data break the assumptions of this method:"
    return "\n".join([heading, *reasons, "", userfiles.aligned(lines)])


def _of_test(test: Result, null: str, level: float, *, is_judged: bool) -> dict[str, str]:
    lines = {}
    if is_judged and (verdict := _verdict(test, level)):
        at_level = f" at level {level:g}" if test.rejected is None else ""
        lines["verdict"] = f"{null} is {verdict}{at_level}"
    if not math.isnan(test.pvalue):
        lines["p-value" if is_judged else "nominal p-value"] = userfiles.pvalue_text(test.pvalue)
    if test.statistic is not None:
        lines["statistic"] = f"{test.statistic:.7g}"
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
