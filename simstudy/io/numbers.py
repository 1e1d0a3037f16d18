"""Which columns of text are numbers, and with which decimal mark."""

import re
from typing import Any

import numpy as np

POINT = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
COMMA = POINT.replace(r"\.", ",")
# Such as 1,234 or 12.500, which may be thousands.
_GROUPED = r"[-+]?[1-9]\d{0,2}([.,]\d{3})?"
_AT_A_TIME = 200_000
# Each mark between thousands, with the decimal marks that can go with it.
_THOUSANDS = {",": ".", ".": ",", " ": ".,", "'": ".,", "’": ".,"}


def with_numbers(frame: Any, notes: list[str]) -> Any:
    """Convert each column that holds only numbers. One whose meaning is in doubt stays text."""
    frame = _ungrouped(frame)
    commas = _shows(frame, ",", COMMA) and not _shows(frame, ".", POINT)
    if commas:
        notes.append("Commas are read as decimal marks.")
    converted = frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        text = _with_plain_minus(column)
        are_codes = _all_match(text, r"\d+") and text.str.fullmatch(r"0\d+|\d{16,}").any()
        if not are_codes and _all_match(text, COMMA if commas else POINT):
            numbers = _floats(text)
            whole = text.notna().all() and _all_match(text, r"[-+]?\d+")
            converted.isetitem(position, numbers.astype(int) if whole else numbers)
        elif commas and _all_match(text, _GROUPED):
            # Beside decimal commas, 1.234 is probably thousands. The space keeps it from being read.
            converted.isetitem(position, text.str.replace(".", ". "))
    return converted


def _ungrouped(frame: Any) -> Any:
    """Without the marks between thousands, as in 1,023.6, where the table shows that they are that."""
    frame = frame.copy(deep=False)
    for mark, decimal_marks in _THOUSANDS.items():
        group, decimal = re.escape(mark), f"[{decimal_marks}]"
        grouped = rf"[-+−]?[1-9]\d{{0,2}}({group}\d{{3}})+({decimal}\d*)?"
        fitting = {
            position: column
            for position, (_, column) in enumerate(frame.items())
            if column.str.contains(mark, regex=False).any()
            and _all_match(column, rf"{grouped}|[-+−]?\d{{1,3}}({decimal}\d*)?")
        }
        # 1,234 alone could have a decimal comma. A second comma or a point in its column rules that out.
        proof = rf"{group}.*{group}|{decimal}" if mark in ".," else group
        if any(column.str.contains(proof).any() for column in fitting.values()):
            for position, column in fitting.items():
                text = column.str.replace(mark, "", regex=False)
                frame.isetitem(position, text)
    return frame


def _with_plain_minus(column: Any) -> Any:
    return column.str.replace("−", "-") if column.str.contains("−", regex=False).any() else column


def _all_match(text: Any, pattern: str) -> bool:
    return bool(text.str.fullmatch(pattern, na=True).all())


def _shows(frame: Any, mark: str, pattern: str) -> bool:
    """Whether some column of numbers has this mark where it cannot group thousands."""
    for _, column in frame.items():
        if column.str.contains(mark, regex=False).any():
            text = _with_plain_minus(column)
            if _all_match(text, pattern) and not _all_match(text, _GROUPED):
                return True
    return False


def _floats(text: Any) -> np.ndarray:
    """By Python's own float(), since pandas' faster parser can be one bit out."""
    numbers = np.empty(len(text))
    for start in range(0, len(text), _AT_A_TIME):
        piece = text.iloc[start : start + _AT_A_TIME].str.replace(",", ".")
        numbers[start : start + _AT_A_TIME] = piece.astype(object).astype(float)
    return numbers


def merged_spellings(texts: Any, numbers: Any) -> dict[str, Any]:
    """Each column, as it was written, in which two texts became one number."""
    found = {}
    for (name, text), (_, number) in zip(texts.items(), numbers.items(), strict=True):
        is_known = number.notna()
        if number.dtype.kind == "f" and text[is_known].nunique() > number.nunique():
            found[name] = text.where(is_known)
    return found
