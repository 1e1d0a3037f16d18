"""Run a study, with Hydra's overrides and -m."""

import datetime
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import pandas as pd

from simstudy.cli.config_composing import call_hydra
from simstudy.cli.config_overrides import CommandLine
from simstudy.cli.jobs import DryRunDone, Task, out_of
from simstudy.errors import UsageError, listing, note, require
from simstudy.results import text
from simstudy.results.rates import design_of
from simstudy.results.results import Results
from simstudy.run.forecast import forecast
from simstudy.run.stopping import GIVE_UP_AFTER
from simstudy.store import layout
from simstudy.study.cells import CellKey, Plan

_FLAGS_WITH_VALUES = {"--cfg", "-c", "--package", "-p", "--info", "-i", "--experimental-rerun"}


def main(arguments: list[str]) -> int:
    """Have Hydra compose, sweep and launch the jobs, and print one table for all."""
    if {"-sc", "--shell-completion"} & set(arguments):
        from simstudy.cli import completion

        return completion.main([word for word in arguments if "=" in word])
    words, flags = _words_and_flags(arguments)
    task, line = Task(is_dry="--dry-run" in flags), CommandLine.of(words)
    try:
        with suppress(DryRunDone):
            call_hydra(task, line, [flag for flag in flags if flag != "--dry-run"], "simstudy run")
    except UsageError:
        if not task.errors:  # or else a sweeper has stopped at a failed job, which is listed below
            raise
    finally:
        task.tidy_up()
    if task.refusal:
        raise task.refusal
    if task.is_dry and task.plans:
        print(_forecast(task.plans))
        return 0
    errors = task.errors + _show(task.plans, summarise=bool(task.errors))
    for message in errors:
        note(f"error: {message}")
    return 1 if errors else 0


def _words_and_flags(arguments: list[str]) -> tuple[list[str], list[str]]:
    words: list[str] = []
    flags: list[str] = []
    for before, word in zip(["", *arguments], arguments, strict=False):
        is_flag = word.startswith("-") or (before in _FLAGS_WITH_VALUES and "=" not in word)
        (flags if is_flag else words).append(word)
    require(flags != ["--resolve"], "--resolve goes with --cfg. Write --cfg job --resolve.")
    return words, flags


def _forecast(plans: list[Plan]) -> str:
    tables = [design_of(plan).merge(forecast(plan, out_of(plan))) for plan in plans]
    table = pd.concat(tables, ignore_index=True)
    heading, columns = text.describe_cells(table)
    columns |= {name: list(map(str, table[name])) for name in ("kind", "stored", "missing")}
    columns["seconds"] = [text.number(seconds, 1) for seconds in table["seconds"]]
    bound = "at most " if any(plan.study.settings.precision for plan in plans) else ""
    wait = datetime.timedelta(seconds=round(table["seconds"].sum()))
    return (
        f"{heading}\n\n{text.grid(columns)}\n\n"
        f"{len(table):,} cells: {table['stored'].sum():,} results are stored, and "
        f"{bound}{table['missing'].sum():,} are missing.\n"
        f"Estimated time, without start-up: {bound}{wait}. Nothing was written."
    )


def _show(plans: list[Plan], *, summarise: bool) -> list[str]:
    """Print the table of each store and level, and return an error for each cell without a rate."""
    cells: dict[tuple[Path, float], dict[CellKey, None]] = defaultdict(dict)
    for plan in plans:
        cells[out_of(plan), plan.study.settings.level] |= dict.fromkeys(plan.keys())
    errors = []
    for (out, level), keys in cells.items():
        if not layout.exists(out):
            continue
        results = Results(out, list(keys), level)
        if summarise:  # a job that was lost has not done so
            results.write_summary()
        print(results, flush=True)
        note(f"\nResults are in {out}: summary.parquet and replicates/.")
        summary = results.summary
        hopeless = summary[(summary.failures == summary.replicates) & (summary.failures > 0)]
        if len(hopeless):
            names = [f"{row.method} on {row.scenario}" for row in hopeless.itertuples()]
            errors.append(
                f"every replicate failed for {listing(names, 5)}. Such a cell is given up after "
                f"{GIVE_UP_AFTER}; the messages are above. Failures are stored: once their cause is "
                "mended, add retry_failed=true."
            )
    return errors
