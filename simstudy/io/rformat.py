"""R's format for saved objects, as "R Internals" section 1.8 gives it. Nothing in a file is run.

The package rdata is not used. It refuses a whole workspace for one raw vector, or for a few hundred
objects, and it misreads a falling sequence such as 10:1.
"""

import codecs
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from simstudy.errors import require

NA_INTEGER = -(2**31)

# R's own numbers for its types.
_SYMBOL, _PAIRS, _ENVIRONMENT, _CALL, _TEXT, _BYTECODE, _POINTER, _WEAK = 1, 2, 4, 6, 9, 21, 22, 23
_RAW, _S4, _COMPACT, _NULL, _REFERENCE = 24, 25, 238, 254, 255
_CHAINS = (_PAIRS, 3, 5, _CALL, 17)  # also closures, promises and dots
_PRIMITIVES = (7, 8)
_BY_NAME = (247, 248, 249)  # persistent objects, packages and namespaces
_CONSTANTS = (241, 242, 250, 251, 252, 253)  # such as the global environment
_CALLS_WITH_ATTRIBUTES, _SHARED_CALL, _NEW_SHARED_CALL = (239, 240), 243, 244
_NUMBERS = {10: ("logical", "i4"), 13: ("integer", "i4"), 14: ("double", "f8")}
_COMPLEX, _STRINGS, _LISTS = 15, 16, (19, 20)
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


@dataclass
class RObject:
    """`kind` is logical, integer, double, character, list, S4, pairs, symbol, NULL or other.

    A vector's `value` is an array, and a list's a list. Pairs have a list of (name, object).
    """

    kind: str
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def texts(self, attribute: str) -> list[Any]:
        """An attribute that is a vector, such as "names", or nothing."""
        found = self.attributes.get(attribute)
        return [] if found is None or found.value is None else list(found.value)

    @property
    def classes(self) -> list[str]:
        """Its classes, the most specific first."""
        return self.texts("class")

    @property
    def parts(self) -> dict[str, "RObject"]:
        """A list's elements by their names, or the slots of an S4 object."""
        if self.kind == "list":
            return dict(zip(self.texts("names"), self.value, strict=False))
        return self.attributes if self.kind == "S4" else {}


def objects_in(file: BinaryIO, name: str) -> dict[str, RObject]:
    """Each object of an uncompressed workspace; or the one of an .rds file, under this name."""
    form = file.readline(10).strip()
    is_workspace = form[:2] == b"RD"
    if is_workspace:
        require(form[3:] != b"1", "The file is from R before version 1.4. Save it again in R.")
        form = file.readline(10).strip()
    if form not in (b"X", b"B", b"A"):
        raise ValueError("it does not start as one")
    stream = _Text(file) if form == b"A" else _Binary(file, ">" if form == b"X" else "=")
    found = _Parser(stream).item()
    return dict(found.value or []) if is_workspace else {name: found}


class _Binary:
    def __init__(self, file: BinaryIO, byte_order: str) -> None:
        self.file, self.byte_order = file, byte_order

    def string(self, length: int) -> bytes:
        found = self.file.read(length)
        if len(found) < length:
            raise EOFError
        return found

    raw = string

    def integer(self) -> int:
        return int.from_bytes(
            self.string(4), "big" if self.byte_order == ">" else "little", signed=True
        )

    def numbers(self, dtype: str, count: int) -> np.ndarray:
        stored = self.string(count * np.dtype(dtype).itemsize)
        return np.frombuffer(stored, self.byte_order + dtype).astype(dtype)


class _Text:
    """What `ascii = TRUE` writes: a line for each number or string."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file

    def _line(self) -> bytes:
        if not (line := self.file.readline()):
            raise EOFError
        return line.rstrip(b"\r\n")

    def string(self, length: int) -> bytes:
        escaped = self._line().replace(b"\\?", b"?")  # the one escape of C that Python lacks
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")

    def raw(self, length: int) -> bytes:
        return bytes(int(self._line(), 16) for _ in range(length))

    def integer(self) -> int:
        word = self._line()
        return NA_INTEGER if word == b"NA" else int(word)

    def _double(self) -> float:
        word = self._line().decode()
        if word == "NA":
            return np.nan
        return float.fromhex(word) if "x" in word else float(word)

    def numbers(self, dtype: str, count: int) -> np.ndarray:
        read = self.integer if dtype == "i4" else self._double
        return np.array([read() for _ in range(count)], dtype)


class _Parser:
    """Functions, environments and the like are read only to get past them."""

    def __init__(self, stream: _Binary | _Text) -> None:
        self.stream = stream
        self.referable: list[RObject] = []
        version, _, _ = (stream.integer() for _ in range(3))
        if version not in (2, 3):
            raise ValueError(f"its version {version} is unknown")
        self.encoding = stream.string(stream.integer()).decode() if version == 3 else "utf-8"

    def item(self, flags: int | None = None) -> RObject:
        flags = self.stream.integer() if flags is None else flags
        code = flags & 255
        if code == _NULL:
            return RObject("NULL")
        if code in _CONSTANTS:
            return RObject("other")
        if code == _REFERENCE:
            return self.referable[(flags >> 8 or self.stream.integer()) - 1]
        if code == _SYMBOL:
            return self._referable(RObject("symbol", self._text()))
        if code in _CHAINS:
            return self._chain(flags)
        if code == _COMPACT:
            return self._compact()
        found = self._content(code)
        if flags & _HAS_ATTRIBUTES and code != _ENVIRONMENT:
            found.attributes = self._attributes()
        return found

    def _content(self, code: int) -> RObject:
        stream = self.stream
        if code in _NUMBERS:
            kind, dtype = _NUMBERS[code]
            return RObject(kind, stream.numbers(dtype, self._length()))
        if code == _STRINGS:
            texts = [self._text() for _ in range(self._length())]
            return RObject("character", np.array(texts, object))
        if code in _LISTS:
            return RObject("list", [self.item() for _ in range(self._length())])
        if code == _S4:
            return RObject("S4")
        other = RObject("other")
        if code in (_ENVIRONMENT, _POINTER, _WEAK):
            self._referable(other)
            if code == _ENVIRONMENT:
                stream.integer()  # whether it is locked
            for _ in range({_ENVIRONMENT: 4, _POINTER: 2, _WEAK: 0}[code]):
                self.item()
        elif code in _BY_NAME:
            stream.integer()
            for _ in range(stream.integer()):
                self._text()
            self._referable(other)
        elif code in _PRIMITIVES:
            stream.string(stream.integer())
        elif code == _RAW:
            stream.raw(self._length())
        elif code == _COMPLEX:
            stream.numbers("f8", 2 * self._length())
        elif code == _BYTECODE:
            stream.integer()  # how many calls it shares
            self._skip_bytecode()
        else:
            raise ValueError(f"it has an object of the unknown type {code}")
        return other

    def _referable(self, found: RObject) -> RObject:
        self.referable.append(found)
        return found

    def _length(self) -> int:
        length = self.stream.integer()
        if length == -1:  # a long one follows, in two halves
            length = (self.stream.integer() << 32) + self.stream.integer() % 2**32
        return length

    def _text(self) -> str | None:
        flags, length = self.stream.integer(), self.stream.integer()
        if length == -1:
            return None
        stored = self.stream.string(length)
        encoding = "cp1252" if flags & _IS_LATIN1 else self.encoding
        try:
            return stored.decode("utf-8" if flags & _IS_UTF8 else encoding)
        except (UnicodeDecodeError, LookupError):  # old files do not name their encoding
            return stored.decode("cp1252", "replace")

    def _attributes(self) -> dict[str, RObject]:
        return dict(self.item().value or [])

    def _chain(self, flags: int) -> RObject:
        """In a loop, since a workspace is one chain of all its objects."""
        kind = "pairs" if flags & 255 == _PAIRS else "other"
        links = []
        while flags & 255 in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            name = self.item().value if flags & _HAS_TAG else None
            links.append((name, self.item()))
            flags = self.stream.integer()
        if (last := self.item(flags)).kind != "NULL":
            links.append((None, last))
        return RObject(kind, links)

    def _compact(self) -> RObject:
        """A vector that R keeps as a recipe, which it calls ALTREP."""
        recipe, state = self.item().value[0][1].value, self.item()
        attributes = self._attributes()
        if recipe in ("compact_intseq", "compact_realseq"):
            count, first, step = state.value
            values = first + step * np.arange(int(count))
            if recipe == "compact_intseq":
                return RObject("integer", values.astype("i4"), attributes)
            return RObject("double", values, attributes)
        if recipe.startswith("wrap_"):
            inner = state.value[0][1] if state.kind == "pairs" else state.value[0]
            return RObject(inner.kind, inner.value, attributes)
        if recipe == "deferred_string":  # as.character of numbers
            numbers = state.value[0][1]
            missing = NA_INTEGER if numbers.kind == "integer" else None
            texts = [None if n == missing or np.isnan(n) else f"{n:.15g}" for n in numbers.value]
            return RObject("character", np.array(texts, object), attributes)
        return RObject("other", None, attributes)

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self.stream.integer()):
            code = self.stream.integer()
            if code == _BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_compiled_call(code)

    def _skip_compiled_call(self, code: int) -> None:
        while code != _SHARED_CALL:
            if code == _NEW_SHARED_CALL:
                _, code = self.stream.integer(), self.stream.integer()
            if code not in (_PAIRS, _CALL, *_CALLS_WITH_ATTRIBUTES):
                self.item()
                return
            if code in _CALLS_WITH_ATTRIBUTES:
                self.item()
            self.item()  # the tag
            self._skip_compiled_call(self.stream.integer())
            code = self.stream.integer()
        self.stream.integer()  # which of the shared calls
