"""Handing checked jobs to Hydra, for its launchers and callbacks."""

import argparse
import dataclasses
import os
import shutil
import sys
import traceback
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest import mock

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from simstudy.api import run_plan
from simstudy.cli.waiting import waiting_for_all
from simstudy.config.experiments import shipped_folder
from simstudy.config.overrides import literal
from simstudy.config.resolve import to_study
from simstudy.errors import UsageError, describe, listing, note
from simstudy.plan.cells import Plan, make_plan
from simstudy.plugin import registry
from simstudy.store import layout

_AT_TIME_LIMIT = (
    "it reached its time limit. Its results so far are stored, and the same command continues. To have "
    "it queued again by itself, add hydra.launcher.max_num_timeout=5"
)


@dataclasses.dataclass
class _Job:
    """Hydra's task function. A launcher may pickle it to another machine."""

    folder: Path
    multirun: bool
    outs: list[Path | None]  # each job's store; None where all its cells are excluded
    sources: dict[str, tuple[str, str]]

    def __call__(self, config: DictConfig) -> None:
        number = HydraConfig.get().job.num if self.multirun else 0
        if self.outs[number] is None:
            return
        try:
            self._run(config, number)
        except Exception as error:
            at_limit = type(error).__name__ == "UncompletedJobError"  # from submitit's signal
            if not isinstance(error, UsageError) and not at_limit:
                traceback.print_exc()
            cause = _AT_TIME_LIMIT if at_limit else describe(error)
            (self.folder / f"{number}.failed").write_text(cause, encoding="utf-8")
            raise UsageError(cause) from None  # Hydra tells the callbacks, and goes on
        (self.folder / f"{number}.done").touch()

    def _run(self, config: DictConfig, number: int) -> None:
        for name, (path, source) in self.sources.items():
            registry.load_source(name, path, source)
        config.out = literal(str(self.outs[number]))
        plan = make_plan(to_study(config))
        if plan.study.settings.progress and len(self.outs) > 1:
            note(f"Job {number + 1} of {len(self.outs)}: {listing(list(plan.scenarios), 2)}")
        run_plan(plan, isolate=True)


def launch(plans: list[Plan | None], overrides: list[str], *, multirun: bool) -> list[str]:
    """Run the jobs through Hydra, and return their errors."""
    outs = [plan.study.settings.out if plan else None for plan in plans]
    outs = [out.absolute() if out else None for out in outs]
    # Inside the store, since that is what a cluster's jobs are sure to share with this process.
    folder = next(filter(None, outs)) / "launches" / layout.unique_name()
    layout.write_json(folder / "overrides.json", overrides)
    sweep = {"hydra": {"sweep": {"dir": literal(str(folder))}}}
    ConfigStore.instance().store("typed", sweep, group="launch", package="_global_")
    arguments = ["--multirun"] if multirun else []
    lost: dict[int, str] = {}
    trouble = ""
    try:
        with waiting_for_all(lost):
            job = _Job(folder, multirun, outs, dict(registry.file_sources))
            call_hydra([*arguments, *overrides, "+launch=typed"], job)
    except Exception as error:  # a job's own is listed below, and this is for those without one
        trouble = " ".join(describe(error).split())
    errors = []
    for number, plan in enumerate(plans):
        if plan and not (folder / f"{number}.done").exists():
            cause = lost.get(number, trouble)
            cause = _AT_TIME_LIMIT if "time limit" in cause else f"{cause}; see {folder}"
            if number not in lost and (failed := folder / f"{number}.failed").exists():
                cause = failed.read_text(encoding="utf-8")
            errors.append(f"job {number + 1} ({listing(list(plan.scenarios), 2)}) failed: {cause}")
    if not errors:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):  # another multirun is still using it
            folder.parent.rmdir()
    return errors or ([trouble] if trouble else [])


def call_hydra(
    arguments: list[str], job: _Job | None = None, program: str = "simstudy run"
) -> None:
    """Be a Hydra program with these arguments. Its errors are raised, not printed."""

    def task(config: DictConfig) -> None:
        assert job is not None
        job(config)

    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(sys, "argv", [program, *arguments]))
        stack.enter_context(mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"))
        if hasattr(argparse.ArgumentParser, "_check_help"):
            # From Python 3.14 on, this check refuses the help text of one of Hydra's flags.
            stack.enter_context(mock.patch.object(argparse.ArgumentParser, "_check_help"))
        if job is None:  # Hydra exits once it has shown its help
            stack.enter_context(suppress(SystemExit))
        hydra.main(str(shipped_folder("conf")), "config", version_base="1.3")(task)()
