"""Rerun published results and judge each cell. The exit status is 1 if any fails."""

from pathlib import Path

from simstudy.cli.arguments import Parser
from simstudy.cli.config_files import read_experiment, read_yaml, shipped
from simstudy.cli.config_overrides import CommandLine
from simstudy.cli.configured import prepared
from simstudy.errors import note, writing
from simstudy.report.verdicts import in_words, page, tally
from simstudy.reproduce.gate import Reproduced, as_junit, judged
from simstudy.store import layout
from simstudy.study.experiments import Experiment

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
    parser.add_argument(
        "--strict", action="store_true", help="also fail on an inconclusive verdict"
    )
    parser.add_argument(
        "--junit", type=Path, metavar="FILE", help="also write a test case for each cell and claim"
    )
    options = parser.parse_intermixed_args(arguments)
    words = [
        word.lstrip("+") if word.startswith("+experiment=") else word for word in options.words
    ]
    overrides = [w for w in words if ("=" in w or w[:1] == "~") and not w.startswith("experiment=")]
    names = [word.removeprefix("experiment=") for word in words if word not in overrides]
    studies = [[f"experiment={name}", *overrides] for name in names or _all_names(overrides)]
    reproductions = [
        prepared(each, quick=options.quick, is_kept=True) for each in studies or [overrides]
    ]
    found = []
    for reproduction in reproductions:
        note(f"Reproducing {reproduction.name}")
        found.append(one := judged(reproduction, strict=options.strict))
        print(f"== {reproduction.name} ==\n")
        if one.results and not reproduction.published and len(one.results.cells) <= 120:
            print(f"{one.results}\n")
        print(in_words(one.table), end="\n\n", flush=True)
    print("\n".join(f"{each.experiment.name}: {tally(each.table)}" for each in found))
    if options.page:
        flags = ["--quick", "--page FILE"] if options.quick else ["--page FILE"]
        # The page names only the overrides that can change a number.
        sizes = [word for word in overrides if word.partition("=")[0] not in _RUNNING_KEYS]
        sections = [(each.experiment, each.table, _size(each)) for each in found]
        sections += [(each, None, "") for each in ([] if names else _only_read())]
        _write(
            options.page, page(sections, " ".join(["simstudy reproduce", *names, *sizes, *flags]))
        )
    if options.junit:
        _write(options.junit, as_junit(found))
    return int(not all(each.passed for each in found))


def _all_names(overrides: list[str]) -> list[str]:
    """The user's own reproductions, if there are any, or else the shipped ones."""
    line = CommandLine.of(overrides)
    if line.config_name:
        return []
    files = [
        f for folder in line.project.folders for f in sorted(Path(folder).glob("experiment/*.yaml"))
    ]
    own = [file.stem for file in files if Experiment(file, read_yaml(file)).is_reproduction]
    return own or [name for name in shipped() if read_experiment(name).is_reproduction]


def _write(file: Path, text: str) -> None:
    with writing(file):
        layout.write_atomically(file, lambda path: path.write_text(text, "utf-8"))


def _only_read() -> list[Experiment]:
    """The shipped experiments that have readings of a paper, but nothing printed to be judged by."""
    return [
        experiment
        for experiment in map(read_experiment, shipped())
        if experiment.content.get("readings") and not experiment.is_reproduction
    ]


def _size(reproduction: Reproduced) -> str:
    if not reproduction.results:
        return ""
    counts = reproduction.results.summary["replicates"]
    fewest, most = counts.min(), counts.max()
    span = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
    return f"{len(counts)} cells of {span} replicates, with seed {reproduction.results.catalogue.seed}."
