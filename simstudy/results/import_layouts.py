"""Tables as studies leave them: in several files, or with the estimand in the headings."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import listing, require
from simstudy.io.tables import read_table
from simstudy.results.import_columns import PLACEHOLDER, Source, specific_first

ESTIMAND = "{estimand}"
FILE = "file"  # the column that says which of several files a row is from
_ANY = "<estimand>"  # stands for its name in the headings of the stacked table


def source_of(frame: Any) -> tuple[Source, str]:
    """The user's table, and words for where it came from."""
    if isinstance(frame, list | tuple) and frame:
        return _joined(frame) if len(frame) > 1 else source_of(frame[0])
    if isinstance(frame, str | Path):
        # "null" may well be the name of a scenario.
        table = read_table(frame, missing=("", "na", "n/a", "nan", "#n/a", "."))
        source = Source(table.frame, table.row_word, list(table.notes), table.spellings)
        return source, Path(frame).name
    require(
        isinstance(frame, pd.DataFrame),
        f"Give a DataFrame, a file or a list of them, not {type(frame).__name__}.",
    )
    require(len(frame), "The table has no rows.")
    if all(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    return Source(frame if frame.index.is_unique else frame.reset_index(drop=True)), "a DataFrame"


def _joined(tables: Sequence[Any]) -> tuple[Source, str]:
    names = [
        str(each) if isinstance(each, str | Path) else f"table {number}"
        for number, each in enumerate(tables, 1)
    ]
    require(
        len({Path(name).resolve() for name in names}) == len(names),
        "A file is given twice, so its replicates would count twice. Give it once.",
    )
    sources = [source_of(each)[0] for each in tables]
    first, frames = sources[0], []
    for name, source in zip(names, sources, strict=True):
        frame = source.frame.rename(columns=lambda heading: first.find(heading) or heading)
        odd = sorted(map(str, set(frame.columns) ^ set(first.frame.columns)))
        require(
            not odd,
            f"{name} and {names[0]} differ in the columns {listing(odd, 6)}. Give files with the same ones.",
        )
        frames.append(frame if first.find(FILE) else frame.assign(**{FILE: name}))
    notes = list(dict.fromkeys(note for source in sources for note in source.notes))
    spellings = {first.find(k): v for source in sources for k, v in source.spellings.items()}
    joined = Source(pd.concat(frames, keys=names), first.row_word, notes, spellings)
    return joined, listing([Path(name).name for name in names], 3)


def has_estimand(columns: Any) -> bool:
    """Whether this is a pattern with the estimand in it."""
    return isinstance(columns, str) and ESTIMAND in columns


def stacked(
    source: Source, given: Mapping[str, Any], taken: Collection[Any]
) -> tuple[Source, dict[str, Any]]:
    """The table with a row for each estimand, in the column `ESTIMAND`; and the patterns for that table.

    `taken` are the headings that mean something else.
    """
    patterns = {key: given[key] for key in specific_first(given) if has_estimand(given[key])}
    free = [heading for heading in source.frame.columns if heading not in taken]
    renamed: dict[str, dict[str, str]] = {}  # by estimand: each heading's new one
    for pattern in patterns.values():
        matches = _matches(pattern, free, source)
        free = [heading for heading in free if heading not in matches]
        for heading, (method, estimand) in matches.items():
            new = pattern.replace(PLACEHOLDER, method).replace(ESTIMAND, _ANY)
            renamed.setdefault(estimand, {})[heading] = new
    frames = [
        source.frame[[*taken, *free, *own]].rename(columns=own).assign(**{ESTIMAND: estimand})
        for estimand, own in renamed.items()
    ]
    long = Source(pd.concat(frames), source.row_word, source.notes, source.spellings)
    return long, {**given, **{k: v.replace(ESTIMAND, _ANY) for k, v in patterns.items()}}


def _matches(pattern: str, headings: list[Any], source: Source) -> dict[str, tuple[str, str]]:
    """The method and the estimand in each heading that fits."""
    readings = []
    for anything in (".+?", ".+"):  # a_b_c may be cut after a, or after b
        text = re.escape(pattern)
        for name in (PLACEHOLDER, ESTIMAND):
            text = text.replace(re.escape(name), f"(?P<{name[1:-1]}>{anything})", 1)
        matches = filter(None, (re.fullmatch(text, str(each), re.IGNORECASE) for each in headings))
        readings.append({m[0]: (m.groupdict().get("method", ""), m["estimand"]) for m in matches})
    require(
        readings[0],
        f"No column matches {pattern}. They are: {listing(list(map(str, source.frame)), 20)}.",
    )

    def combinations(reading: dict[str, tuple[str, str]]) -> int:
        methods, estimands = zip(*reading.values(), strict=True)
        return len(set(methods)) * len(set(estimands))

    best = min(readings, key=combinations)  # the one with the fewest holes
    if readings[0] != readings[1]:
        estimands = list(dict.fromkeys(estimand for _, estimand in best.values()))
        source.notes.append(
            f"The headings fit {pattern} in two ways. The estimands are taken to be {listing(estimands, 6)}."
        )
    return best
