"""Test that a plugin keeps its contract. The exit status is 1 if it does not."""

import itertools
import unittest

from simstudy.checks import checks
from simstudy.cli.arguments import Parser, study_of
from simstudy.cli.config_keys import SIDES
from simstudy.cli.config_overrides import CommandLine
from simstudy.errors import require
from simstudy.plugin import registry


def main(arguments: list[str]) -> int:
    """Run each named check, and print its outcome."""
    parser = Parser("check", __doc__)
    parser.add_argument(
        "words",
        nargs="+",
        metavar="NAME OVERRIDE...",
        help="such as t_test 'plugins=[mine.py]' generator=normal_sample",
    )
    words = parser.parse_args(arguments).words
    names, overrides = [w for w in words if "=" not in w], [w for w in words if "=" in w]
    require(names, "No plugin is named. Write `simstudy check NAME`.")
    failed = False
    for name in names:
        is_generator = _is_generator(name, overrides)
        study = study_of([*overrides, f"{'generator' if is_generator else 'test'}={name}"])
        block = study.blocks[0]
        keys = ("replicates", "seed", "level", "n_jobs")
        settings = {key: getattr(study.settings, key) for key in keys} | {"null": block.null}
        plugins = block.generators if is_generator else block.methods
        found = checks(plugins, generator=block.generators or None, **settings)
        for about, group in itertools.groupby(found, lambda check: check.about):
            print(about)
            for check in group:
                try:
                    check()
                    outcome = "ok"
                except unittest.SkipTest as reason:
                    outcome = f"skipped: {reason}"
                except AssertionError as breach:
                    outcome, failed = f"FAILED: {breach}", True
                print(f"  {check.name:24} {outcome}", flush=True)
    return int(failed)


def _is_generator(name: str, overrides: list[str]) -> bool:
    """Of an option in one of the user's own groups, or else of a plugin."""
    project = CommandLine.of(overrides).project
    for side in SIDES:
        if project.file_of(f"{side}/{name}"):
            return side == "generator"
    return registry.lookup(name, "generator", "test", "estimator").role == "generator"
