"""Tables as people and programs save them: text, Excel, Parquet, Stata and R."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.csv

from simstudy.errors import UsageError, listing, require, unknown
from simstudy.files.archives import unpacked
from simstudy.files.statistical import from_r, from_stata
from simstudy.files.text import read_text

MAX_BYTES = 2 * 10**9
LARGE = 2 * 10**6  # bytes, from which a plain text file is read by a faster library
MISSING = ("", "na", "n/a", "nan", "null", "#n/a", ".", "-", "--")
_POINT = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_COMMA = _POINT.replace(r"\.", ",")
# Such as 1,234 or 12.500, which may be thousands.
_GROUPED = r"[-+]?[1-9]\d{0,2}([.,]\d{3})?"

Rows = list[tuple[int, Sequence[str]]]


@dataclass(frozen=True)
class Table:
    """A table from a file, which remembers where each row stood.

    Parameters
    ----------
    frame : DataFrame
        Its index holds the number of each row in the file.
    row_word : str
        What a message calls a row: "line", "row" or "feature".
    notes : list of str
        What was assumed in reading it.
    spellings : dict
        Each column, as it was written, in which two quoted texts such as 1.1 and 1.10 became one number.

    Examples
    --------
    >>> import pandas as pd
    >>> list(Table.counting(pd.DataFrame({"a": [5, 6]}), "row").frame.index)
    [1, 2]
    """

    frame: Any
    row_word: str
    notes: list[str] = field(default_factory=list)
    spellings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def counting(cls, frame: Any, row_word: str) -> "Table":
        """A table whose rows are numbered from 1."""
        return cls(frame.set_axis(range(1, len(frame) + 1)), row_word)


def read_table(
    path: str | Path, layer: str | None = None, *, missing: Sequence[str] = MISSING
) -> Table:
    """Read a table, whatever its delimiter, encoding and decimal mark.

    Parameters
    ----------
    path : str or Path
        A text, Excel (.xlsx), Parquet, Stata (.dta) or R (.rds, .rda) file, which may be compressed.
    layer : str, optional
        The sheet of an Excel file, or the object in an R file, if there are several.
    missing : sequence of str, optional
        The texts, in lower case, that mark a missing value.

    Returns
    -------
    Table
        The DataFrame as `frame`, and `notes` on how it was read. A column whose meaning is in doubt
        stays text.

    Examples
    --------
    >>> _ = Path("design.csv").write_text("n;shift\\n10;0,5\\n")
    >>> read_table("design.csv").frame.to_dict("records")
    [{'n': 10, 'shift': 0.5}]
    """
    path = unpacked(Path(path).expanduser())
    require(path.is_file(), f"There is no file {path}. Check the path.")
    suffix, size = path.suffix.lower(), path.stat().st_size
    require(size, f"{path} is empty.")
    require(size <= MAX_BYTES, f"{path} has {size / 1e9:.1f} GB; the limit for a table is 2 GB.")
    require(
        suffix not in (".xls", ".ods"), f"{suffix} files are not read. Give a .xlsx or .csv file."
    )
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and metadata
            if suffix in (".xlsx", ".xlsm"):
                return _from_cells(path, _sheet(path, layer), "row", missing)
            if suffix in (".parquet", ".pq"):
                frame = pd.read_parquet(path)
                return Table.counting(frame.reset_index(drop=frame.index.names == [None]), "row")
            if suffix in (".dta", ".rds", ".rda", ".rdata"):
                frame, notes = from_stata(path) if suffix == ".dta" else from_r(path, layer)
                return replace(Table.counting(frame, "row"), notes=notes)
            if size > LARGE and (table := _large_text(path, missing)):
                return table
            return _text(path, read_text(path), missing)
    except UsageError:
        raise
    except Exception as error:  # each library has its own errors for a broken file
        cause = " ".join(str(error).split())[:150]
        raise UsageError(
            f"{path} is cut short, or is not a {suffix or 'text'} file ({cause}). Save or copy it again."
        ) from error


def _sheet(path: Path, layer: str | None) -> Rows:
    sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=str, na_filter=False)
    names = [name for name, cells in sheets.items() if cells.shape[1] > 1] or list(sheets)[:1]
    if layer is not None and layer not in names:
        raise unknown("sheet", layer, names)
    require(
        layer or len(names) == 1,
        f"The file has several sheets: {listing(names)}. Choose one with --layer.",
        {"layer": names[0]},
    )
    sheet = sheets[layer or names[0]]
    return list(enumerate(sheet.fillna("#N/A").to_numpy().tolist(), 1))


def _split(text: str, delimiter: str) -> Iterator[tuple[int, Sequence[str]]]:
    lines = io.StringIO(text, newline=None)
    csv.field_size_limit(max(csv.field_size_limit(), 10**8))  # a polygon as text may be long
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    return ((reader.line_num, cells) for cells in reader)


def _large_text(path: Path, missing: Sequence[str]) -> Table | None:
    """Through Arrow's reader, if its first rows come out as they do from ours."""
    with path.open("rb") as file:
        head = file.read(200_000).rpartition(b"\n")[0].decode("utf-8-sig", "replace")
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
    frame = table.rename_columns(list(first)).to_pandas()
    frame.index += 2
    start = frame.iloc[: len(first)]
    same = start.index.equals(first.index) and start.astype(object).equals(first.astype(object))
    texts = (
        column.dropna().drop_duplicates()
        for _, column in frame.select_dtypes(exclude="number").items()
    )
    return (
        Table(frame, "line", spellings=_spellings_in(path, frame, options, head))
        if same and all(_tidied(t.astype(str)).equals(t) for t in texts)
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
    return _merged_spellings(_as_texts(path, frame, names, options), frame[names])


def _tidied(cells: Any) -> Any:
    """So that a no-break space, or an accent stored apart, cannot split a category in two."""
    return cells.str.normalize("NFKC").str.replace(r"\s+", " ", regex=True).str.strip()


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
    lines = text.split()
    if not scores[delimiter] and len(lines) > 1 and re.fullmatch(r'"?[^\W\d][\w.]*"?', lines[0]):
        return _from_cells(path, list(_split(text, "\t")), "line", missing)  # a single column
    require(
        scores[delimiter],
        f"{path} is not a table: no commas, semicolons or tabs divide it into columns.",
    )
    table = _from_cells(path, list(_split(text, delimiter)), "line", missing)
    # Only quotes show that 1.1 and 1.10 were meant as two labels.
    quoted = {
        name: own for name, own in table.spellings.items() if f'"{own.dropna().iloc[0]}"' in text
    }
    return replace(table, spellings=quoted)


def _uncommented(rows: Rows) -> Rows:
    """np.savetxt writes the headings as a comment, right above rows of numbers."""
    first = next(
        (i for i, (_, cells) in enumerate(rows) if cells and not cells[0].startswith("#")), 0
    )
    if not first or not rows[first - 1][1]:
        return rows
    number, (start, *rest) = rows[first - 1]
    names, values = [name for name in (start.lstrip("# "), *rest) if name], rows[first][1]
    is_number = [bool(re.fullmatch(_POINT, cell.strip())) for cell in (*names, *values)]
    if len(names) > 1 and is_number == [False] * len(values) + [True] * len(names):
        return [(number, names), *rows[first:]]
    return rows


def _from_cells(path: Path, rows: Rows, word: str, missing: Sequence[str]) -> Table:
    def filled(cells: Sequence[str]) -> int:
        return sum(bool(cell.strip()) for cell in cells)

    rows = [
        row
        for row in _uncommented(rows)
        if "".join(row[1]).strip() and not re.match(r"#(\s|$)|sep=", row[1][0])
    ]
    require(len(rows) > 1, f"{path} has no rows of data.")
    usual = Counter(filled(cells) for _, cells in rows[:200]).most_common(1)[0][0]
    width = Counter(len(cells) for _, cells in rows[:200]).most_common(1)[0][0]
    first = next(
        i
        for i, (_, cells) in enumerate(rows)
        if filled(cells) >= max(2, usual - 1) or filled(cells) == usual
    )
    if (
        first + 1 < len(rows)
        and filled(rows[first][1]) < usual
        and not any(re.search(r"\d", c) for c in rows[first + 1][1])
    ):
        first += 1  # that was a title with commas in it
    notes = (
        [f"The header is in {word} {rows[first][0]}; the text above it is skipped."]
        if first
        else []
    )
    header, body = [cell.strip() for cell in rows[first][1]], rows[first + 1 :]
    require(body, f"{path} has no rows of data.")
    if len(header) == width - 1 and any(cells[-1].strip() for _, cells in body):
        header.insert(0, "")  # R writes no heading for its row names
    while (
        len(body) > 1
        and usual > 2
        and filled(body[-1][1]) == 1
        and re.search(r"[^\W\d]{3}.*\s", body[-1][1][0])
    ):
        notes.append(f"The text in {word} {body.pop()[0]} is skipped.")
    needed = max(i for i, name in enumerate(header) if name) + 1
    for number, cells in body:
        require(
            len(cells) >= needed and not "".join(cells[len(header) :]).strip(),
            f"In {path}, {word} {number} has {len(cells)} fields where the header has {len(header)}. "
            "The file may be cut short, or a value may need quotes.",
        )
    body = [(number, cells) for number, cells in body if cells != rows[first][1]]
    frame = pd.DataFrame(
        [cells[: len(header)] for _, cells in body], [number for number, _ in body], dtype=str
    )
    frame = frame.apply(_tidied)
    frame = frame.mask(frame.apply(lambda column: column.str.lower().isin(missing)))
    frame = frame.set_axis(
        [name or f"unnamed{i + 1}" for i, name in enumerate(header[: frame.shape[1]])], axis=1
    )
    texts = frame.copy()
    frame = _with_numbers(frame, notes)
    return Table(frame, word, notes, _merged_spellings(texts, frame))


def _merged_spellings(texts: Any, numbers: Any) -> dict[str, Any]:
    found = {}
    for (name, text), (_, number) in zip(texts.items(), numbers.items(), strict=True):
        is_known = number.notna()
        if number.dtype.kind == "f" and text[is_known].nunique() > number.nunique():
            found[name] = text.where(is_known)
    return found


def _with_numbers(frame: Any, notes: list[str]) -> Any:
    """Convert each column that holds only numbers. One whose meaning is in doubt stays text."""
    texts = [column.str.replace("−", "-") for _, column in frame.items()]
    present = [text.dropna() for text in texts]

    def shows(mark: str, pattern: str) -> bool:
        plain = (
            p
            for p in present
            if p.str.contains(mark, regex=False).any() and p.str.fullmatch(pattern).all()
        )
        return any(not p.str.fullmatch(_GROUPED).all() for p in plain)

    commas = shows(",", _COMMA) and not shows(".", _POINT)
    if commas:
        notes.append("Commas are read as decimal marks.")
    for position, (text, values) in enumerate(zip(texts, present, strict=True)):
        codes = values.str.fullmatch(r"\d+").all() and values.str.fullmatch(r"0\d+|\d{16,}").any()
        if not codes and values.str.fullmatch(_COMMA if commas else _POINT).all():
            # Python's own float(), since pandas' faster parser can be one bit out.
            numbers = text.str.replace(",", ".").astype(object).astype(float)
            whole = len(values) == len(text) and values.str.fullmatch(r"[-+]?\d+").all()
            frame.isetitem(position, numbers.astype(int) if whole else numbers)
        elif commas and values.str.fullmatch(_GROUPED).all():
            # Beside decimal commas, 1.234 is probably thousands. The space keeps it from being read.
            frame.isetitem(position, text.str.replace(".", ". "))
    return frame
