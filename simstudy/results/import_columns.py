"""From a long or wide table of results to checked columns, a row for each estimate or test."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import UsageError, listing, require, unknown
from simstudy.io.rounding import as_written
from simstudy.io.tables import MISSING
from simstudy.run.validity import impossible

Columns = str | Sequence[str] | Mapping[str, str]
PLACEHOLDER = "{method}"
_FIXES = {
    "pvalue": "Give p-values, not percentages.",
    "se": "Leave a missing SE empty.",
    "confidence": "Write it like 0.95.",
    "converged": "Write it as true or false, or as 1 or 0.",
    "low": "Are the two columns swapped?",
}
_ROOT = r"sqrt\((.+)\)"
_FLAGS = {"true": "1", "false": "0"}


@dataclass
class Source:
    """The user's table. Its index, after `row_word`, names a row in messages."""

    frame: pd.DataFrame
    row_word: str = "row"
    notes: list[str] = field(default_factory=list)
    spellings: Mapping[str, Any] = field(default_factory=dict)  # as in `Table`

    def find(self, name: Any) -> Any:
        """The heading that this name means, whatever its case and spacing, or None."""
        headings = list(self.frame.columns)
        found = [h for h in headings if h == name] or [
            h for h in headings if _loose(h) == _loose(name)
        ]
        require(
            len(found) < 2, f"The table has {len(found)} columns called {name}. Rename all but one."
        )
        return found[0] if found else None

    def column(self, name: Any) -> pd.Series:
        """The column with this name."""
        if self.find(name) is None:
            raise unknown("column", str(name), map(str, self.frame.columns))
        return self.frame[self.find(name)]

    def row(self, position: int) -> str:
        """Such as "line 17"."""
        place = self.frame.index[position]
        if isinstance(place, tuple) and len(place) == 2:  # in one of several files
            return f"{self.row_word} {place[1]} of {place[0]}"
        return f"{self.row_word} {place}"

    def labels(self, name: Any) -> pd.Series:
        """A column that tells things apart. Numbers that are written differently stay apart, as text."""
        values = self.column(name)
        if (written := self.spellings.get(self.find(name))) is None:
            return values
        require(
            values.index.nlevels == 1,
            f"{name} has one number in two spellings, as 1.1 and 1.10 are. Spell it alike, or add a letter.",
        )
        note = f"{name} has one number in two spellings, as 1.1 and 1.10 are. They are kept apart."
        self.notes += [] if note in self.notes else [note]
        return written.reindex(values.index)

    def texts(self, name: Any) -> np.ndarray:
        """A column as text, in which a missing or empty value is None."""
        codes, values = pd.factorize(self.column(name))
        return np.asarray(
            np.array([*(str(value) or None for value in values), None], object)[codes]
        )

    def refuse(self, wrong: Any, problem: str) -> None:
        """Name the first row for which `wrong` holds, if any does."""
        if len(positions := np.flatnonzero(wrong)):
            others = len(positions) - 1
            more = f" {others:,} more {'row has' if others == 1 else 'rows have'} this problem."
            raise UsageError(f"In {self.row(positions[0])}, {problem}{more if others else ''}")

    def numbers(self, name: Any) -> np.ndarray:
        """A column as floats, in which a missing value is NaN. It may be named as sqrt(COLUMN)."""
        if self.find(name) is None and (root := re.fullmatch(_ROOT, str(name))):
            variances = self.numbers(root[1])
            self.refuse(variances < 0, f"{root[1]} is negative. Leave a missing variance empty.")
            return np.asarray(np.sqrt(variances))
        values = self.column(name)
        if values.dtype in (np.float32, np.float16):  # Stata's usual type
            return as_written(values.to_numpy())
        if values.dtype.kind in "fiub":
            return np.asarray(values.to_numpy(float, na_value=np.nan))
        text = values.astype("string").str.strip().str.lower().str.replace("−", "-").replace(_FLAGS)
        text = text.mask(text.isin(MISSING) | text.str.fullmatch(r"\.[a-z]"))  # Stata's .a to .z
        # Beside decimal commas, the cell to name is the one that is no number with either mark.
        for tried in (text.str.replace(",", "."), text):
            wrong = (pd.to_numeric(tried, errors="coerce").isna() & text.notna()).to_numpy()
            if wrong.any():
                self.refuse(
                    wrong,
                    f"{name} is '{values.iloc[wrong.argmax()]}', which is not plainly a number. Write "
                    "it like 0.25, or leave the cell empty if it is missing.",
                )
        return np.asarray(text.to_numpy(object, na_value=np.nan), float)


def _loose(name: Any) -> str:
    return re.sub(r"[\s_.]+", " ", str(name).strip().lower())


def specific_first(given: Mapping[str, Any]) -> list[str]:
    """The fields, with the longest pattern first: b_se_{method} has its columns before b_{method} looks."""
    return sorted(
        given, key=lambda key: -len(given[key]) if isinstance(given[key], str) else -np.inf
    )


def by_method(
    source: Source, given: Mapping[str, Columns], taken: Collection[Any]
) -> dict[str, dict[str, str]] | None:
    """For a wide table, each method's column for each field. For a long table, None.

    `taken` are the headings that mean something else, and that no pattern may have.
    """
    wide: dict[str, dict[str, str] | None] = dict.fromkeys(given)
    free = [heading for heading in source.frame.columns if heading not in taken]
    for key in specific_first(given):
        wide[key] = own = _of_field(source, given[key], free)
        used = [re.sub(_ROOT, r"\1", str(name)) for name in (own or {}).values()]
        free = [heading for heading in free if str(heading) not in used]
    lists = [key for key, columns in given.items() if not isinstance(columns, str | Mapping)]
    if not any(wide.values()):
        return None
    first = next(key for key, columns in wide.items() if columns)
    methods = list(wide[first] or ())
    found: dict[str, dict[str, str]] = {method: {} for method in methods}
    for key, columns in wide.items():
        if columns is None:
            raise UsageError(
                f"{first} has a column for each method, but {key} is one column. Write it like "
                f"'{key}_{PLACEHOLDER}'."
            )
        if key in lists:  # in the order of the first
            require(
                len(columns) == len(methods),
                f"Give {key} one column for each of {listing(methods)}.",
            )
            columns = dict(zip(methods, columns.values(), strict=True))
        for method, column in columns.items():
            found.setdefault(method, {})[key] = column
    return found


def _of_field(source: Source, columns: Columns, free: list[Any]) -> dict[str, str] | None:
    if isinstance(columns, Mapping):
        return {str(method): column for method, column in columns.items()}
    if not isinstance(columns, str):
        return {str(column): column for column in columns}
    if PLACEHOLDER not in columns:
        return None
    if root := re.fullmatch(_ROOT, columns):
        return {k: f"sqrt({v})" for k, v in (_of_field(source, root[1], free) or {}).items()}
    pattern = "(.+)".join(map(re.escape, columns.split(PLACEHOLDER, 1)))
    matches = (re.fullmatch(pattern, str(heading), re.IGNORECASE) for heading in free)
    found = {match[1]: match[0] for match in matches if match}
    require(
        found,
        f"No column matches {columns}. They are: {listing(list(map(str, source.frame)), 20)}.",
    )
    return found


def checked_fields(source: Source, columns: Mapping[str, str]) -> dict[str, np.ndarray]:
    """These columns as numbers. An impossible value is refused."""
    found = {key: source.numbers(column) for key, column in columns.items()}
    for rule in impossible(found):
        source.refuse(rule.rows, f"{columns[rule.field]} {rule.problem}. {_FIXES[rule.field]}")
    if "df" in found:
        source.refuse(found["df"] <= 0, f"{columns['df']} is not positive. Leave it empty.")
    require(("low" in found) == ("high" in found), "Give both low and high, or neither.")
    return found


def plain(value: Any) -> Any:
    """A scenario's value, as the store keeps it."""
    if pd.isna(value):
        return None
    if isinstance(value, np.float32):  # as Stata saves 0.1
        return float(str(value))
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, bool | int | float) else str(value).strip()


def check_scenario_values(source: Source, name: str) -> None:
    """Text that is nearly a number, or nearly another value, is probably a slip."""
    values = source.labels(name)
    texts = [value.strip() for value in values.unique() if isinstance(value, str)]
    for text in texts:
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}((,|\. | |')\d{3})+([.,]\d+)?", text):
            source.refuse(
                values.astype(str).str.strip() == text,
                f"{name} is '{text.replace('. ', '.')}', which is not plainly a number. Write it like "
                "2000, without a mark for thousands.",
            )
    _note_lookalikes(source, texts, "scenario")


def codes_of(
    source: Source, name: Any, what: str, may_lack: Any = False
) -> tuple[np.ndarray, list[str]]:
    """A column of names, as codes and their texts. A row that `may_lack` one gets the first."""
    codes, values = pd.factorize(source.labels(name))
    source.refuse(
        (codes < 0) & ~np.asarray(may_lack),
        f"the {what} ({name}) is missing. Fill it in on every row.",
    )
    require(len(values), f"The column {name} is empty. Leave it out.")
    texts = [str(plain(value)) for value in values]
    if values.dtype.kind == "f":
        texts = [text.removesuffix(".0") for text in texts]
    codes = codes.clip(0)
    again, distinct = pd.factorize(np.array(texts, object))
    _note_lookalikes(source, distinct, what)
    return again.astype(np.int32)[codes], list(distinct)


def _note_lookalikes(source: Source, names: Sequence[str], what: str) -> None:
    """Names such as OLS and ols. may be one thing, typed in two ways."""
    first_spelling: dict[str, str] = {}
    for name in names:
        first = first_spelling.setdefault(name.casefold().rstrip("."), name)
        if first != name:
            source.notes.append(
                f"'{first}' and '{name}' are taken as two {what}s. If they are one, spell them alike."
            )


def replicate_numbers(source: Source, name: Any, scenario: np.ndarray) -> np.ndarray:
    """The table's own numbers where they count the data sets, and otherwise new ones."""
    if not isinstance(name, str) and isinstance(
        name, Sequence
    ):  # such as the file and the number in it
        parts = [
            replicate_numbers(Source(source.frame, source.row_word), each, scenario)
            for each in name
        ]
        combined = pd.DataFrame(np.transpose(parts)).groupby(list(range(len(parts)))).ngroup()
        return np.asarray(combined.groupby(scenario).rank(method="dense"), np.int64) - 1
    values = source.column(name)
    source.refuse(values.isna(), f"the replicate ({name}) is missing. Fill it in on every row.")
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy()
        spans = pd.Series(numbers).groupby(scenario).agg(["min", "max", "size"])
        dense = (spans["max"] - spans["min"] < 2 * spans["size"] + 1000).all()
        if dense and numbers.min() >= 0 and numbers.max() < 10**8 and not (numbers % 1).any():
            return np.asarray(numbers, np.int64)
    source.notes.append(f"The replicates are numbered from 0, in the order of {name}.")
    ranks = pd.Series(pd.factorize(values, sort=True)[0]).groupby(scenario).rank(method="dense")
    return np.asarray(ranks, np.int64) - 1
