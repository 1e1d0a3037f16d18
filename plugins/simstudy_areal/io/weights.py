"""Weights in any of their forms, matched to a table's rows by id."""

import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from simstudy import UsageError
from simstudy.toolkit import listing, option, read_text, require
from simstudy_areal.numerics import contiguity
from simstudy_spatial.io.columns import id_key


@dataclass(frozen=True)
class Network:
    """Weights with the id of each row. A .gwt file counts `unlisted` islands without naming them."""

    ids: Sequence[Any]
    matrix: Any
    id_column: str | None = None  # as a file's header names it
    unlisted: int = 0


def network_from(source: Any) -> Network:
    """From a file, a libpysal Graph or W, a networkx graph, or a GeoDataFrame."""
    import networkx

    if isinstance(source, str | Path):
        return _read(Path(source).expanduser())
    if isinstance(source, networkx.Graph):
        return Network(list(source), networkx.to_scipy_sparse_array(source))
    if hasattr(source, "geometry"):
        return Network(list(source.index), contiguity.of_polygons(source.geometry, queen=True))
    for attribute in ("unique_ids", "id_order"):
        if hasattr(source, attribute):
            return Network(list(getattr(source, attribute)), scipy.sparse.csr_array(source.sparse))
    raise UsageError(
        f"Weights cannot be a {type(source).__name__}. Give a libpysal Graph or W, a networkx graph, "
        "a sparse matrix, a GeoDataFrame, a file, or queen, rook or knn:K."
    )


def _read(path: Path) -> Network:
    import libpysal

    suffix = path.suffix.lower()
    require(
        suffix in (".gal", ".gwt"),
        f"{option('weights')} takes queen, rook, knn:K, or a .gal or .gwt file, not '{path}'.",
    )
    require(path.is_file(), f"There is no weights file {path}. Check the path.")
    lines = read_text(path).strip().splitlines()
    try:
        header = lines[0].split()
        count = int(header[len(header) > 1])
        body = (
            _gal_body(lines[1:], count) if suffix == ".gal" else [x for x in lines[1:] if x.strip()]
        )
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            # A clean copy: libpysal knows one encoding, and lets a .dbf nearby change the ids.
            copy = Path(folder, f"weights{suffix}")
            copy.write_text(
                "\n".join([f"0 {count} Unknown Unknown", *body, ""]), "ascii", "backslashreplace"
            )
            with closing(libpysal.io.open(str(copy))) as file:
                w = file.read()
    except (ValueError, IndexError, KeyError, StopIteration) as error:
        raise UsageError(
            f"{path} is not a whole {suffix} file ({error}). Export it again."
        ) from error
    links = [
        (k, h, v) for k in w.neighbors for h, v in zip(w.neighbors[k], w.weights[k], strict=True)
    ]
    ids = list(dict.fromkeys([*w.neighbors, *(h for _, h, _ in links)]))
    require(links, f"{path} has no links between areas.")
    require(
        len({link[:2] for link in links}) == len(links),
        f"{path} lists some links twice. Export it again.",
    )
    require(
        len(ids) <= count, f"{path} announces {count} areas, but names {len(ids)}. Export it again."
    )
    place = {name: position for position, name in enumerate(ids)}
    matrix = contiguity.from_links(
        len(ids), *zip(*((place[k], place[h], v) for k, h, v in links), strict=True)
    )
    names = [name.encode().decode("unicode_escape") for name in ids]
    return Network(names, matrix, header[-1] if len(header) > 3 else None, count - len(ids))


def _gal_body(lines: list[str], count: int) -> list[str]:
    """Two lines for each area. libpysal itself would take a list that is cut short."""
    words, body = iter(" ".join(lines).split()), []
    try:
        for _ in range(count):
            name, size = next(words), int(next(words))
            body += [f"{name} {size}", " ".join([next(words) for _ in range(size)])]
    except StopIteration:
        raise ValueError(f"it ends after {len(body) // 2} of {count} areas") from None
    if next(words, None):
        raise ValueError(f"it goes on after the {count} areas that it announces")
    return body


def keys_of(ids: Sequence[Any], what: str) -> list[str]:
    """Ids as text in which 01003, 1003 and 1003.0 are the same, unless that would merge two."""
    exact = [str(name).strip() for name in ids]
    repeated = [name for name, count in Counter(exact).items() if count > 1]
    require(
        not repeated,
        f"These ids occur more than once in {what}: {listing(repeated)}. Each area needs its own.",
    )
    loose = list(map(id_key, exact))
    return loose if len(set(loose)) == len(loose) else exact


def by_id(network: Network, ids: Sequence[Any], *, spare_allowed: bool) -> Any:
    """The weights among the rows with these ids, in their order."""
    theirs, ours = keys_of(network.ids, "the weights"), keys_of(ids, "the table")
    place, wanted = {key: position for position, key in enumerate(theirs)}, set(ours)
    absent = [name for name, key in zip(ids, ours, strict=True) if key not in place]
    spare = [name for name, key in zip(network.ids, theirs, strict=True) if key not in wanted]
    problems = []
    if len(absent) > network.unlisted:
        problems.append(f"the weights lack {listing(absent)}")
    if spare and not spare_allowed:
        problems.append(f"the table lacks {listing(spare)}")
    require(
        not problems,
        f"The ids do not match: {'; '.join(problems)}. Check {option('id')}"
        + ("." if absent else f", or add {option('missing', 'drop')} to leave those areas out."),
    )
    padded = scipy.sparse.block_diag([network.matrix, scipy.sparse.csr_array((1, 1))], "csr")
    index = np.array([place.get(key, len(theirs)) for key in ours])
    return scipy.sparse.csr_array(padded)[index][:, index]


def by_order(network: Network, count: int) -> Any:
    """The weights among a table's rows. Ids from 0 or 1 count the rows; others stand in their order."""
    listed = len(network.ids) + network.unlisted
    require(
        listed == count,
        f"The weights are for {listed} areas, but the table has {count} rows. Match them with "
        f"{option('id')}.",
    )
    keys = set(keys_of(network.ids, "the weights"))
    fitting = [first for first in (1, 0) if keys <= set(map(str, range(first, first + count)))]
    require(
        len(fitting) == 1 or not network.unlisted,
        f"The weights leave out some areas, so their order is unknown. Match them with {option('id')}.",
    )
    rows = range(fitting[0], fitting[0] + count) if fitting else network.ids
    return by_id(network, rows, spare_allowed=False)
