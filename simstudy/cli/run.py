"""Run a study, with Hydra's overrides and -m."""

import argparse
import datetime
from collections import defaultdict
from pathlib import Path

import pandas as pd
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from simstudy.api import run_plan
from simstudy.cli.arguments import Parser
from simstudy.cli.launching import call_hydra, launch
from simstudy.config.overrides import hydra_error, prepare
from simstudy.config.resolve import to_study
from simstudy.engine.forecast import forecast
from simstudy.engine.stopping import GIVE_UP_AFTER
from simstudy.errors import listing, note, require
from simstudy.plan.cells import CellKey, NoCells, Plan, make_plan
from simstudy.results import Results
from simstudy.store import layout
from simstudy.store.admission import admit
from simstudy.store.records import RunRecord
from simstudy.summary import text
from simstudy.summary.rates import design_of


def main(arguments: list[str]) -> int:
    """Check every job, have Hydra launch them, and print one table for all."""
    options, flags = _parse(arguments)
    if options.hydra_help:
        call_hydra(["--hydra-help"])
        return 0
    if options.shell_completion:
        from simstudy.cli import completion

        return completion.main(options.overrides)
    words, folder = options.overrides, options.config_dir
    if options.config_name:  # a whole config of the user's own is an experiment
        words = [f"experiment={Path(folder or '.', options.config_name)}", *words]
    overrides = prepare(words, config_dir=folder)
    if flags:  # --help, --cfg and the like, which only show something
        require(flags != ["--resolve"], "--resolve goes with --cfg. Write --cfg job --resolve.")
        try:
            call_hydra([*overrides.arguments, *flags])
        except (HydraException, OmegaConfBaseException, ValueError) as error:
            raise hydra_error(error) from error
        return 0
    own = overrides.hydra_settings()
    multirun = options.multirun or str(own.mode).endswith("MULTIRUN")
    jobs = _plans(overrides.jobs(multirun=multirun))
    plans = [plan for plan in jobs if plan]
    _admit(plans)
    if options.dry_run:
        print(_forecast(plans))
        return 0
    if not multirun and own.runtime.choices["hydra/launcher"] != "basic":
        note("warning: as in any Hydra program, the launcher is used only with -m.")
    errors = []
    if multirun or own.callbacks or own.job.env_set or own.job.chdir:
        errors = launch(jobs, overrides.arguments, multirun=multirun)
    else:
        run_plan(plans[0], isolate=True)
    errors += _show(plans, summarise=bool(errors))
    for message in errors:
        note(f"error: {message}")
    return 1 if errors else 0


def _plans(configs: list[DictConfig]) -> list[Plan | None]:
    """None stands for a job whose cells are all excluded."""
    plans: list[Plan | None] = []
    for config in configs:
        try:
            plans.append(make_plan(to_study(config)))
        except NoCells:
            if len(plans) == len(configs) - 1 and not any(plans):
                raise
            plans.append(None)
    return plans


def _parse(arguments: list[str]) -> tuple[argparse.Namespace, list[str]]:
    parser = Parser("run", None, add_help=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("--run", "-r", action="store_true")
    parser.add_argument("--dry-run", action="store_true")
    parser.add_argument("--hydra-help", action="store_true")
    parser.add_argument("--shell-completion", "-sc", action="store_true")
    parser.add_argument("--config-dir", "-cd", "--config-path", "-cp")
    parser.add_argument("--config-name", "-cn")
    shown = [
        parser.add_argument("--help", "-h", action="store_true"),
        parser.add_argument("--resolve", action="store_true"),
        parser.add_argument("--version", action="store_true"),
        parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"]),
        parser.add_argument("--package", "-p"),
        parser.add_argument("--info", "-i", nargs="?", const="all"),
    ]
    options = parser.parse_intermixed_args(arguments)
    given = {action.option_strings[0]: getattr(options, action.dest) for action in shown}
    return options, [
        flag if value is True else f"{flag}={value}" for flag, value in given.items() if value
    ]


def _out(plan: Plan) -> Path:
    assert plan.study.settings.out is not None
    return plan.study.settings.out


def _admit(plans: list[Plan]) -> None:
    seeds: dict[Path, int] = {}
    for plan in plans:
        seed = plan.study.settings.seed
        require(
            seeds.setdefault(_out(plan), seed) == seed,
            "One store holds one seed. For more data sets raise replicates=; for another seed "
            "run again with another out=.",
        )
        admit(_out(plan), RunRecord.of(plan))


def _forecast(plans: list[Plan]) -> str:
    tables = [design_of(plan).merge(forecast(plan, _out(plan))) for plan in plans]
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
        cells[_out(plan), plan.study.settings.level] |= dict.fromkeys(plan.keys())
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
