"""One digest of a plugin class or any other value. See `simstudy.identity` for its parts."""

import hashlib

from simstudy.identity.code import COMPILED, fingerprint


def digest(value: object) -> str:
    """A text that changes with any of the user's code, values and files that `value` reaches."""
    parts = fingerprint(value).parts
    # Bytecode counts only where the source is lacking.
    spare = {name.removesuffix("()") + COMPILED for name in parts if name.endswith("()")}
    counted = [item for item in parts.items() if item[0] not in spare]
    return hashlib.sha256(str(sorted(counted)).encode()).hexdigest()[:20]
