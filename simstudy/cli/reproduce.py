"""Rerun published results and judge each cell. The exit status is 1 if any differs."""

import dataclasses
import textwrap
from pathlib import Path

from simstudy.cli.arguments import Parser
from simstudy.config.experiments import Experiment, read_experiment, shipped
from simstudy.config.overrides import prepare
from simstudy.config.resolve import to_outlines
from simstudy.errors import note
from simstudy.publish.formats import Sheet, as_text
from simstudy.publish.verdicts import page, sheets, tally
from simstudy.reproduction.reproduce import Reproduction
from simstudy.store import layout

_RUNNING_KEYS = {
    "address",
    "backend",
    "changed_code",
    "n_jobs",
    "out",
    "progress",
    "timeout",
    "verify",
}


def main(arguments: list[str]) -> int:
    """Run each reproduction, and print its verdicts."""
    parser = Parser("reproduce", __doc__)
    parser.add_argument(
        "words",
        nargs="*",
        metavar="NAME... OVERRIDE...",
        help="shipped reproductions (by default all) or YAML files, and overrides such as n_jobs=4",
    )
    parser.add_argument(
        "--quick", action="store_true", help="fewer replicates where they are costly"
    )
    parser.add_argument(
        "--page", type=Path, metavar="FILE", help="also write all verdicts as Markdown"
    )
    options = parser.parse_intermixed_args(arguments)
    overrides = [
        word for word in options.words if "=" in word and not word.startswith("experiment=")
    ]
    names = [word.removeprefix("experiment=") for word in options.words if word not in overrides]
    reproductions = []
    for name in names or [name for name in shipped() if read_experiment(name).is_reproduction]:
        (config,) = prepare(
            [f"experiment={name}", "changed_code=recompute", *overrides], quick=options.quick
        ).jobs(multirun=False)
        reproductions.append(
            Reproduction(read_experiment(name), to_outlines(config), quick=options.quick)
        )
    judged = []
    for reproduction in reproductions:
        note(f"Reproducing {reproduction.name}")
        verdicts = reproduction.run()
        print(f"== {reproduction.name} ==\n")
        if (
            reproduction.results
            and not reproduction.published
            and len(reproduction.results.cells) <= 120
        ):
            print(f"{reproduction.results}\n")
        print("\n\n".join(map(_as_text, sheets(verdicts))), end="\n\n", flush=True)
        judged.append((reproduction.experiment, verdicts, _size(reproduction)))
    print("\n".join(f"{experiment.name}: {tally(verdicts)}" for experiment, verdicts, _ in judged))
    if options.page:
        flags = ["--quick", "--page FILE"] if options.quick else ["--page FILE"]
        # The page names only the overrides that can change a number.
        sizes = [word for word in overrides if word.partition("=")[0] not in _RUNNING_KEYS]
        unjudged = [(each, None, "") for each in ([] if names else _only_read())]
        text = page([*judged, *unjudged], " ".join(["simstudy reproduce", *names, *sizes, *flags]))
        layout.write_atomically(options.page, lambda path: path.write_text(text, "utf-8"))
    return int(any((verdicts["verdict"] == "differs").any() for _, verdicts, _ in judged))


def _only_read() -> list[Experiment]:
    """The shipped experiments that have readings of a paper, but nothing printed to be judged by."""
    return [
        experiment
        for experiment in map(read_experiment, shipped())
        if experiment.content.get("readings") and not experiment.is_reproduction
    ]


def _as_text(sheet: Sheet) -> str:
    notes = [line for note in sheet.notes for line in textwrap.wrap(note, 100)]
    if sheet.headings[0][0] != "claim":
        return as_text(dataclasses.replace(sheet, notes=notes))
    lines = [
        f"{verdict}: {claim}\n    mean {mean}; {remark}".replace("mean -; ", "")
        for claim, mean, verdict, remark in sheet.rows
    ]
    return "\n".join([*lines, *notes])


def _size(reproduction: Reproduction) -> str:
    if not reproduction.results:
        return ""
    counts = reproduction.results.summary["replicates"]
    fewest, most = counts.min(), counts.max()
    span = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
    return f"{len(counts)} cells of {span} replicates, with seed {reproduction.results.catalogue.seed}."
