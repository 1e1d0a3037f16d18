"""What differs between a store's record of a plugin and this run's, in words."""

import ast
import math
import os
import zlib
from typing import Any, NamedTuple

from simstudy.errors import listing
from simstudy.io.masking import masked
from simstudy.plugin.fingerprint import REVISION, STATE, Fingerprint, differing

Record = dict[str, Any]


class Source(NamedTuple):
    """Where a function stands, and its lines without comments, docstring or layout."""

    place: str
    lines: list[str]


def sources_of(code: Fingerprint) -> dict[str, Source]:
    """The functions that a fingerprint covers, by their names."""
    found = {}
    for name, (path, tree) in code.functions.items():
        if isinstance(tree, ast.Lambda):
            text = ast.unparse(tree)
        else:
            body = tree.body[1:] if ast.get_docstring(tree) else tree.body
            text = "\n".join(
                [f"def {tree.name}({ast.unparse(tree.args)}):", *map(ast.unparse, body)]
            )
        place = f"{os.path.basename(path)}, line {tree.lineno}"
        found[name] = Source(place, [line.strip() for line in text.splitlines()])
    return found


def _digest(line: str) -> str:
    """Too short to give away what the line holds."""
    return f"{zlib.crc32(line.encode(errors='replace')) % 2**16:04x}"


def line_digests(sources: dict[str, Source]) -> dict[str, str]:
    """What a store keeps of each function's lines."""
    return {name: " ".join(map(_digest, source.lines)) for name, source in sources.items()}


def of_lines(stored: dict[str, str], sources: dict[str, Source]) -> str:
    """The new lines of the first function that has changed, to follow the reason; or nothing."""
    for name, digests in line_digests(sources).items():
        if stored.get(name, digests) != digests:
            source, before = sources[name], stored[name].split()
            new = [f"`{masked(line):.80}`" for line in source.lines if _digest(line) not in before]
            what = f"now has {listing(new, 3)}" if new else "has lost or moved a line"
            return f" (the function at {source.place}, {what})"
    return ""


def of_code(
    stored: dict[str, str], current: dict[str, str], *, states: bool = True, digits: bool = True
) -> str | None:
    """Between the parts of two fingerprints; see `differing`."""
    found = differing(stored, current, states=states, digits=digits)
    names = dict.fromkeys(name.removesuffix("()") for name in found)
    if not names:
        return None
    return listing(list(names), 4) + (" differs" if len(names) == 1 else " differ")


def of_short_code(stored: str, short: str, parts: dict[str, str]) -> str | None:
    """For a record of release 0.1, which has the short digest alone.

    That digest also covered plugin packages and objects' insides, which have moved on since. Where
    they come into it, the replay must decide.
    """
    revisions = {name: number for name, number in parts.items() if name.endswith(REVISION)}
    if revisions or any(name.endswith(STATE) for name in parts):
        return of_code(dict.fromkeys(revisions, "1"), revisions)
    return None if stored == short else "its code differs"


def changed_parameters(stored: Record, current: Record) -> list[str]:
    """Those that have another value under the same label, as when a default has changed."""
    before, after = stored["parameters"], current["parameters"]
    both = [key for key in before if key in after]
    # NaN differs even from itself.
    return [k for k in both if before[k] != after[k] and repr(before[k]) != repr(after[k])]


def of_draws(stored: Record, current: Record) -> str | None:
    """Whether a scenario now has other random streams."""
    if stored.get("draws") == current.get("draws"):
        return None
    before, after = (", ".join(record.get("same_draws", ())) for record in (stored, current))
    if before == after:
        return "its steps have other names or parameters, and so draw other random numbers"
    return f"it was drawn with same_draws=[{before}], and would now be drawn with [{after}]"


def of_settings(stored: Record, current: Record, *, digits: bool = True) -> str | None:
    """Between two records of one scenario or method."""
    for key in changed_parameters(stored, current):
        before, after = stored["parameters"][key], current["parameters"][key]
        return f"the parameter {key} was {before} and is now {after}"
    if reason := of_code(stored.get("parts", {}), current.get("parts", {}), digits=digits):
        return reason
    if reason := of_draws(stored, current):
        return reason
    if stored.get("stops_at") != current.get("stops_at"):
        before, after = (listing(each.get("stops_at", ["none"])) for each in (stored, current))
        return f"its resampling stopped at the levels {before}, and would now stop at {after}"
    for key in ("properties", "null"):
        if stored.get(key) != current.get(key):
            return f"its {key} went from {stored.get(key)} to {current.get(key)}"
    before, after = stored.get("truth", {}), current.get("truth", {})
    for key in before:
        one, other = before[key], after.get(key, math.nan)
        if str(one) != str(other) and not math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-14):
            return f"the true {key} was {one:.10g} and is now {other:.10g}"
    return None
