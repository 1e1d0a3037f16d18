"""Text files, in the encodings that editors and spreadsheets write."""

import codecs
import re
from pathlib import Path

from simstudy.errors import UsageError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, or else in the Western Windows code page."""
    raw = path.read_bytes()
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)]
    if not encodings and raw[:40].count(0) >= len(raw[:40]) / 3 > 0:
        encodings = ["utf-16-le" if raw[0] else "utf-16-be"]
    # Read in a code page, UTF-8 with one stray byte would be garbled without a sign.
    lenient = raw[: 10**6].decode(errors="replace")
    mostly_utf8 = len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd")
    for encoding in encodings or ["utf-8-sig", "cp1252"][: 2 - mostly_utf8]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff")
    raise UsageError(f"{path} is not a text file in a known encoding. Save it as UTF-8.")
