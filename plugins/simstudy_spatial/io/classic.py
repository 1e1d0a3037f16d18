"""Whether a classic NetCDF file is whole. The NetCDF library would read its lost end as zeros."""

import math
from pathlib import Path
from typing import BinaryIO

# The bytes in each of the format's types, by its code.
_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


class _Header:
    """Reads the header of CDF-1, CDF-2 or CDF-5, which differ in the widths of their numbers."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self.file, self.width = file, 8 if version == 5 else 4

    def number(self, width: int | None = None) -> int:
        content = self.file.read(width or self.width)
        if len(content) < (width or self.width):
            raise ValueError("it ends within its header")
        return int.from_bytes(content, "big")

    def skip(self, size: int = 1) -> None:
        """A name, or the values of an attribute."""
        self.file.seek(_padded(self.number() * size), 1)

    def entries(self) -> range:
        self.number(4)  # what kind of list this is
        return range(self.number())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(_SIZES[self.number(4)])


def _padded(size: int) -> int:
    return size + -size % 4


def require_whole(path: Path) -> None:
    """Raise EOFError if the file is shorter than its header says."""
    with path.open("rb") as file:
        mark = file.read(4)
        if mark not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        header, lengths = _Header(file, mark[3]), []
        records = header.number()
        for _ in header.entries():
            header.skip()
            lengths.append(header.number())
        header.skip_attributes()
        ends, in_record = [0], []
        for _ in header.entries():
            header.skip()
            shape = [lengths[header.number()] for _ in range(header.number())]
            header.skip_attributes()
            size = _SIZES[header.number(4)] * math.prod(filter(None, shape))
            header.number()  # its size, which overflows in large files
            end = header.number(4 if mark[3] == 1 else 8) + size
            if 0 in shape:  # the length of the unlimited dimension
                in_record.append((end, size))
            else:
                ends.append(end)
    if in_record and 0 < records < 256**header.width - 1:
        sizes = [size for _, size in in_record]
        stride = sum(map(_padded, sizes)) if len(sizes) > 1 else sizes[0]
        ends += [end + (records - 1) * stride for end, _ in in_record]
    if path.stat().st_size < max(ends):
        raise EOFError(f"it has {path.stat().st_size:,} of {max(ends):,} bytes")
