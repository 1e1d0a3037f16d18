"""Tables in text files."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow.csv

from simstudy.errors import UsageError, require
from simstudy.io import limits
from simstudy.io.cells import Row, from_cells, tidied
from simstudy.io.numbers import merged_spellings
from simstudy.io.table import Table
from simstudy.io.text import read_text

LARGE = 2 * 10**6  # bytes, from which a plain file is read by a faster library


def from_text_file(path: Path, missing: Sequence[str]) -> Table:
    """The table, whatever its delimiter, encoding and decimal mark."""
    size = path.stat().st_size
    if size > LARGE:
        with path.open("rb") as file:
            head = file.read(200_000)
        limits.require_room(path, len(re.findall(rb"[,;|]|\s+", head)) * size / len(head))
        if table := _large_text(path, head, missing):
            return table
    return _text(path, read_text(path), missing)


def _split(text: str, delimiter: str) -> Iterator[Row]:
    # StringIO would take four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")
    csv.field_size_limit(max(csv.field_size_limit(), 10**8))  # a polygon as text may be long
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    return ((reader.line_num, cells) for cells in reader)


def _text(path: Path, text: str, missing: Sequence[str]) -> Table:
    text = text.rstrip("\x1a")

    def consistency(delimiter: str) -> float:
        widths = [
            len(cells) for _, cells in islice(_split(text[: 10**6], delimiter), 200) if any(cells)
        ]
        width, count = Counter(widths or [0]).most_common(1)[0]
        return count / len(widths) if width > 1 else 0

    # With decimal commas, a comma splits as evenly as the true delimiter, so it comes late.
    scores = {delimiter: consistency(delimiter) for delimiter in "\t;|, "}
    delimiter = next(
        (d for d, score in scores.items() if score > 0.6), max(scores, key=scores.__getitem__)
    )
    lines = text[: 10**6].split()
    if not scores[delimiter] and len(lines) > 1 and re.fullmatch(r'"?[^\W\d][\w.]*"?', lines[0]):
        return from_cells(path, _split(text, "\t"), "line", missing)  # a single column
    require(
        scores[delimiter],
        f"{path} is not a table: no commas, semicolons or tabs divide it into columns.",
    )
    table = from_cells(path, _split(text, delimiter), "line", missing)
    # Only quotes show that 1.1 and 1.10 were meant as two labels.
    quoted = {
        name: own for name, own in table.spellings.items() if f'"{own.dropna().iloc[0]}"' in text
    }
    return replace(table, spellings=quoted)


def _large_text(path: Path, start: bytes, missing: Sequence[str]) -> Table | None:
    """Through Arrow's reader, if its first rows come out as they do from ours."""
    head = start.rpartition(b"\n")[0].decode("utf-8-sig", "replace")
    try:
        first = _text(path, head, missing).frame
        marks = [form for mark in missing for form in (mark, mark.upper(), "NaN")]
        options = pyarrow.csv.ParseOptions(
            delimiter=max(",;\t|", key=head.partition("\n")[0].count)
        )
        table = pyarrow.csv.read_csv(
            path,
            parse_options=options,
            convert_options=pyarrow.csv.ConvertOptions(null_values=marks, strings_can_be_null=True),
        )
    except (UsageError, pyarrow.ArrowException):
        return None
    if table.num_columns != first.shape[1]:
        return None
    table = table.rename_columns(list(first))
    # Arrow would otherwise keep both its buffers and its table beside the frame.
    pyarrow.default_memory_pool().release_unused()
    frame = table.to_pandas(split_blocks=True, self_destruct=True, use_threads=False)
    del table
    pyarrow.default_memory_pool().release_unused()
    frame.index += 2
    top = frame.iloc[: len(first)]
    same = top.index.equals(first.index) and top.astype(object).equals(first.astype(object))
    texts = (
        column.dropna().drop_duplicates()
        for _, column in frame.select_dtypes(exclude="number").items()
    )
    return (
        Table(frame, "line", spellings=_spellings_in(path, frame, options, head))
        if same and all(tidied(t.astype(str)).equals(t) for t in texts)
        else None
    )


def _as_texts(path: Path, frame: Any, names: list[str], options: Any) -> Any:
    """Some columns of a large file again, as they are written."""
    read = pyarrow.csv.ReadOptions(column_names=list(frame), skip_rows=1)
    types = dict.fromkeys(names, pyarrow.dictionary(pyarrow.int32(), pyarrow.string()))
    convert = pyarrow.csv.ConvertOptions(include_columns=names, column_types=types)
    return pyarrow.csv.read_csv(path, read, options, convert).to_pandas().set_axis(frame.index)


def _spellings_in(path: Path, frame: Any, options: Any, head: str) -> dict[str, Any]:
    """Only a column in quotes, with few values, can be one of labels."""
    if not re.search(r'"[-+]?\d+\.\d*"', head):
        return {}
    names = [
        name
        for name, column in frame.items()
        if column.dtype.kind == "f" and column.iloc[:: len(column) // 2000 + 1].nunique() < 200
    ]
    if not names or not frame.columns.is_unique:
        return {}
    return merged_spellings(_as_texts(path, frame, names, options), frame[names])
