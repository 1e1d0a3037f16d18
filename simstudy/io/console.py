"""Text for outputs that lack Greek letters and mathematical signs, such as cp1252 and ASCII."""

import codecs
import io
import sys
import unicodedata

_SPELLED = {
    "−": "-", "–": "-", "—": "-", "×": "x", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-",
    "…": "...", "°": " deg", "²": "^2", "³": "^3", "√": "sqrt", "∞": "inf", "→": "->", "·": "*",
    "½": "1/2", "¼": "1/4", "†": "+", "‡": "++", "‘": "'", "’": "'", "“": '"', "”": '"',
    "▲": "^", "▼": "v", "↑": "^", "↓": "v",
}  # fmt: skip


def _spelled(character: str) -> str:
    if character in _SPELLED:
        return _SPELLED[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and name.count(" ") == 3:
        letter = name.split()[-1].replace("LAMDA", "LAMBDA")
        return letter.lower() if "SMALL" in name else letter.capitalize()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (bare or character.encode("ascii", "backslashreplace")).decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error("simstudy.spell", _spell_out)


def spell_out_what_cannot_be_encoded() -> None:
    """Have standard output and standard error write "rho" where they cannot write ρ."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="simstudy.spell")


def printable(text: str) -> str:
    """Text that a script can print, whatever the encoding of its standard output."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "simstudy.spell").decode(encoding)
