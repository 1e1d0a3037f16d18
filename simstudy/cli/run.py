"""Run a study, with Hydra's overrides and -m."""

import argparse
import datetime
import shutil
import sys
import traceback
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import hydra
import pandas as pd
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from simstudy.api import run_plan
from simstudy.cli.arguments import Parser
from simstudy.config.experiments import shipped_folder
from simstudy.config.overrides import literal, prepare
from simstudy.config.resolve import to_study
from simstudy.engine.forecast import forecast
from simstudy.engine.stopping import GIVE_UP_AFTER
from simstudy.errors import UsageError, describe, listing, note, require
from simstudy.plan.cells import CellKey, NoCells, Plan, make_plan
from simstudy.plugin import registry
from simstudy.store import layout
from simstudy.store.admission import admit
from simstudy.store.catalogue import run_record
from simstudy.summary import text
from simstudy.summary.rates import design_of
from simstudy.summary.results import Results


def main(arguments: list[str]) -> int:
    """Check every job, have Hydra launch them, and print one table for all."""
    options, flags = _parse(arguments)
    overrides = prepare(options.overrides)
    if flags:  # --help, --cfg and the like, which only show something
        _call_hydra(None, [*overrides.arguments, *flags])
        return 0
    multirun = options.multirun or "hydra.mode=MULTIRUN" in options.overrides
    jobs = _plans(overrides.jobs(multirun=multirun))
    plans = [plan for plan in jobs if plan]
    _admit(plans)
    if options.dry_run:
        print(_forecast(plans))
        return 0
    errors = _launch(jobs, overrides.arguments) if multirun else []
    if not multirun:
        run_plan(plans[0], isolate=True)
    errors += _show(plans)
    for error in errors:
        note(f"error: {error}")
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
    shown = [
        *(
            parser.add_argument(*names, action="store_true")
            for names in (("--help", "-h"), ("--hydra-help",), ("--resolve",), ("--version",))
        ),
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
        admit(_out(plan), run_record(plan))


def _forecast(plans: list[Plan]) -> str:
    tables = [design_of(plan).merge(forecast(plan, _out(plan))) for plan in plans]
    table = pd.concat(tables, ignore_index=True)
    heading, columns = text.describe_cells(table)
    columns |= {name: list(map(str, table[name])) for name in ("kind", "stored", "missing")}
    columns["seconds"] = [text.number(seconds, 1) for seconds in table["seconds"]]
    bound = "at most " * any(plan.study.settings.precision for plan in plans)
    wait = datetime.timedelta(seconds=round(table["seconds"].sum()))
    return (
        f"{heading}\n\n{text.grid(columns)}\n\n"
        f"{len(table):,} cells: {table['stored'].sum():,} results are stored, and "
        f"{bound}{table['missing'].sum():,} are missing.\n"
        f"Estimated time, without start-up: {bound}{wait}. Nothing was written."
    )


@dataclass
class _Job:
    """Hydra's task function. A launcher may pickle it to another machine."""

    folder: Path
    count: int
    sources: dict[str, tuple[str, str]]

    def run(self, config: DictConfig) -> None:
        job = HydraConfig.get().job
        try:
            for name, (path, source) in self.sources.items():
                registry.load_source(name, path, source)
            plan = make_plan(to_study(config))
            if plan.study.settings.progress:
                note(f"Job {job.num + 1} of {self.count}: {listing(list(plan.scenarios), 2)}")
            run_plan(plan, isolate=True)
        except NoCells:
            pass
        except Exception as error:  # the other jobs go on
            if not isinstance(error, UsageError):
                traceback.print_exc()
            (self.folder / f"{job.num}.failed").write_text(describe(error), encoding="utf-8")
        else:
            (self.folder / f"{job.num}.done").touch()


def _launch(plans: list[Plan | None], overrides: list[str]) -> list[str]:
    """Run a multirun, and return the errors of its jobs."""
    # Inside the store, since that is what a cluster's jobs are sure to share with this process.
    folder = _out(next(filter(None, plans))).absolute() / "launches" / layout.unique_name()
    layout.write_json(folder / "overrides.json", overrides)
    sweep = {"hydra": {"sweep": {"dir": literal(str(folder))}}}
    ConfigStore.instance().store("typed", sweep, group="launch", package="_global_")
    job = _Job(folder, len(plans), dict(registry.file_sources))
    _call_hydra(job, ["--multirun", *overrides, "+launch=typed"])
    errors = []
    for number, plan in enumerate(plans):
        if plan and not (folder / f"{number}.done").exists():
            failed = folder / f"{number}.failed"
            cause = failed.read_text(encoding="utf-8") if failed.exists() else f"see {folder}"
            errors.append(f"job {number + 1} ({listing(list(plan.scenarios), 2)}) failed: {cause}")
    if not errors:
        shutil.rmtree(folder)
        with suppress(OSError):  # another multirun is still using it
            folder.parent.rmdir()
    return errors


def _call_hydra(job: _Job | None, arguments: list[str]) -> None:
    def task(config: DictConfig) -> None:
        assert job is not None
        job.run(config)

    before, sys.argv = sys.argv, ["simstudy run", *arguments]
    try:
        hydra.main(str(shipped_folder("conf")), "config", version_base="1.3")(task)()
    except SystemExit as stop:
        # After a launch, Hydra has printed its error, and the caller lists the unfinished jobs.
        if stop.code and job is None:
            raise SystemExit(2) from None
    finally:
        sys.argv = before


def _show(plans: list[Plan]) -> list[str]:
    """Print the table of each store and level, and return an error for each cell without a rate."""
    cells: dict[tuple[Path, float], dict[CellKey, None]] = defaultdict(dict)
    for plan in plans:
        cells[_out(plan), plan.study.settings.level] |= dict.fromkeys(plan.keys())
    errors = []
    for (out, level), keys in cells.items():
        if not layout.exists(out):
            continue
        results = Results(out, list(keys), level)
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
