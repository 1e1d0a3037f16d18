"""From rows of text to a table: its headings and units, and what stands around its data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import UsageError, listing, require
from simstudy.io.numbers import COMMA, POINT, merged_spellings, with_numbers
from simstudy.io.table import Table

Row = tuple[int, Sequence[str]]  # its number in the file, and its cells

# Cells are Python's strings, at some 60 bytes each, only this many at a time.
_AT_A_TIME = 200_000
_SAMPLE = 200  # the rows that show a table's layout, and the most that can be footnotes
_UNIT = (
    r"(?i)[\[(].*[\])]|.*[°%‰µμ²³].*|(decimal[ _])?deg(rees?)?([ _]?\w+)?|rad(ians?)?|[a-z]+/[a-z]+\^?\d?"
    r"|[kcm]?m\^?[23]?|met(er|re)s?|ft|feet|ha|[km]?g|[cfk]|celsius|kelvin|[hk]?pa|mb(ar)?|pp[mbt]v?|psu"
    r"|s|h|days?|years?|utc|w|knots|([a-z]+[ .])+[a-z]+-[123]"
)
RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹₀₁₂₃₄₅₆₇₈₉"  # and lowered ones


def from_cells(path: Path, rows: Iterable[Row], word: str, missing: Sequence[str]) -> Table:
    """The table in these rows. `word` is what a message calls one."""
    comments: list[int] = []
    rows = _with_content(rows, comments)
    start = list(islice(rows, 5 * _SAMPLE))
    require(len(start) > 1, f"{path} has no rows of data.")
    usual = _commonest(_filled(cells) for _, cells in start[:_SAMPLE])
    first = _header_position(start, usual)
    (number, written), body = start[first], start[first + 1 :]
    require(body, f"{path} has no rows of data.")
    notes = [f"The header is in {word} {number}; the text above it is skipped."] if first else []
    header = [cell.strip() for cell in written]
    width = _commonest(len(cells) for _, cells in start[:_SAMPLE])
    if len(header) == width - 1 and any(cells[-1].strip() for _, cells in body):
        header.insert(0, "")  # R writes no heading for its row names
    names = [name or f"unnamed{i + 1}" for i, name in enumerate(header)]
    units, repeated = {}, [written]
    if _are_units(body[0][1], body[1:_SAMPLE], missing):
        number, cells = body.pop(0)
        repeated.append(cells)
        units = {n: c.strip(" []()") for n, c in zip(names, cells, strict=False) if c.strip(" -")}
        notes.append(f"The {word} under the headings is taken as their units.")

    pieces, repeats = [], []
    for piece in _in_pieces(body, rows, usual, word, notes):
        _require_complete(path, piece, header, word)
        repeats += [number for number, cells in piece if cells in repeated]
        if piece := [row for row in piece if row[1] not in repeated]:
            pieces.append(_as_texts(piece, len(header), missing))
    require(pieces, f"{path} has no rows of data.")
    for numbers, what in ((comments, "comments"), (repeats, "repeated headings")):
        if numbers:
            notes.append(f"The {what} in {word} {listing(numbers, 3)} are skipped.")
    texts = pd.concat(pieces)
    texts.columns = names[: texts.shape[1]]
    frame = with_numbers(texts, notes)
    return Table(frame, word, notes, merged_spellings(texts, frame), units)


def tidied(cells: Any) -> Any:
    """So that a no-break space, or an accent stored apart, cannot split a category in two."""
    # NFKC would turn 10² into 102. Such a cell stays as it is, and so is no number.
    is_raised = cells.str.fullmatch(f"[^A-Za-z]*[{RAISED_DIGITS}][^A-Za-z]*", na=False)
    return (
        cells.str.normalize("NFKC")
        .mask(is_raised, cells)
        .str.replace(r"\s+", " ", regex=True)
        .str.strip()
    )


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _with_content(rows: Iterable[Row], comments: list[int]) -> Iterator[Row]:
    """Without blank rows and comments. The numbers of those go to `comments`."""
    rows = iter(rows)
    for number, cells in chain(_uncommented(list(islice(rows, 10 * _SAMPLE))), rows):
        if not "".join(cells).strip() or cells[0].startswith("sep="):
            continue
        if cells[0].startswith("#") and not cells[0][1:2].strip():
            comments.append(number)
        else:
            yield number, cells


def _uncommented(rows: list[Row]) -> list[Row]:
    """np.savetxt writes the headings as a comment, right above rows of numbers."""
    first = next(
        (i for i, (_, cells) in enumerate(rows) if cells and not cells[0].startswith("#")), 0
    )
    if not first or not rows[first - 1][1]:
        return rows
    number, (start, *rest) = rows[first - 1]
    names, values = [name for name in (start.lstrip("# "), *rest) if name], rows[first][1]
    is_number = [bool(re.fullmatch(POINT, cell.strip())) for cell in (*names, *values)]
    if len(names) > 1 and is_number == [False] * len(values) + [True] * len(names):
        return [(number, names), *rows[first:]]
    return rows


def _header_position(rows: list[Row], usual: int) -> int:
    """The first row that is about as full as the `usual` one, unless that is a title with commas."""
    counts = [_filled(cells) for _, cells in rows]
    first = next(
        i for i, count in enumerate(counts) if count >= max(2, usual - 1) or count == usual
    )
    if counts[first] >= usual or first + 1 == len(rows):
        return first
    below = rows[first + 1][1]
    has_digits = any(re.search(r"\d", cell) for cell in below)
    has_no_corner = not rows[first][1][0].strip()  # as above the rows' names
    if has_digits or (has_no_corner and _are_units(below, rows[first + 2 : _SAMPLE], ())):
        return first
    return first + 1


def _are_units(cells: Sequence[str], below: list[Row], missing: Sequence[str]) -> bool:
    """Whether a row has no number above any column of numbers, and mostly known units there."""

    def is_number(cell: str) -> bool:
        return bool(re.fullmatch(f"{POINT}|{COMMA}", cell.strip()))

    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) > 1 and all(set(cell) == {"-"} for cell in filled):  # no column has a unit
        return True
    above_numbers = []
    for position, cell in enumerate(cells):
        column = [row[position] for _, row in below if position < len(row)]
        present = [each for each in column if each.strip().lower() not in ("", *missing)]
        if present and sum(map(is_number, present)) > 0.8 * len(present):
            above_numbers.append(cell.strip())
    # CF's unit of a ratio is 1.
    texts = [cell for cell in above_numbers if cell.lower() not in ("", "-", "1", *missing)]
    if not texts or any(re.match(r"[-+<>]?\.?\d", cell) for cell in texts):
        return False
    known = [cell for cell in texts if re.fullmatch(_UNIT, cell)]
    is_bracketed = all(cell[0] in "[(" for cell in texts)
    # One word above one column may well be a value, such as "m" among sizes.
    is_clear = (
        is_bracketed or len(texts) > 1 or (len(above_numbers) > 1 and "1" not in above_numbers)
    )
    return is_clear and 2 * len(known) >= len(texts)


def _in_pieces(
    body: list[Row], rest: Iterator[Row], usual: int, word: str, notes: list[str]
) -> Iterator[list[Row]]:
    """All rows of data, without the footnotes under them."""
    while more := list(islice(rest, _SAMPLE + _AT_A_TIME // usual)):
        body += more
        yield body[:-_SAMPLE]
        body = body[-_SAMPLE:]
    while len(body) > 1 and usual > 2 and _is_footnote(body[-1][1]):
        notes.append(f"The text in {word} {body.pop()[0]} is skipped.")
    yield body


def _is_footnote(cells: Sequence[str]) -> bool:
    return _filled(cells) == 1 and bool(re.search(r"[^\W\d]{3}.*\s", cells[0]))


def _require_complete(path: Path, rows: list[Row], header: list[str], word: str) -> None:
    needed = max(i for i, name in enumerate(header) if name) + 1
    for number, cells in rows:
        if len(cells) < needed or "".join(cells[len(header) :]).strip():
            fix = "Complete it, or delete it" if len(cells) < needed else "A value may need quotes"
            raise UsageError(
                f"In {path}, {word} {number} has {len(cells)} fields where the header has "
                f"{len(header)}. {fix}."
            )


def _as_texts(rows: list[Row], width: int, missing: Sequence[str]) -> Any:
    frame = pd.DataFrame(
        [cells[:width] for _, cells in rows], [number for number, _ in rows], dtype=str
    ).apply(tidied)
    return frame.mask(frame.apply(lambda column: column.str.lower().isin(missing)))
