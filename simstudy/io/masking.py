"""Keeping passwords out of labels, stores, tables and reports, all of which are meant to be shared."""

import re
from typing import Any

MASK = "***"
_WORDS = r"password|passwd|pwd|secret|api_?key|(?:access|auth|api)_?token|credentials?"
_NAME = re.compile(rf"(?:.*_)?(?:{_WORDS})(?:_key)?", re.IGNORECASE)
# As in postgresql://me:PASSWORD@host, and in Server=db;Password=PASSWORD or ?token=PASSWORD.
_IN_ADDRESS = re.compile(r"(://[^\s:/@\"]*:)(?!\d+/)[^\s\"]+(?=@)")
_IN_SETTING = re.compile(rf"((?:{_WORDS}|[?&](?:token|key|sig))=)[^\s;&,)\"\\]+", re.IGNORECASE)


def masked(text: str) -> str:
    """The text without the passwords in its addresses and connection strings."""
    if "@" in text:
        text = _IN_ADDRESS.sub(rf"\1{MASK}", text)
    return _IN_SETTING.sub(rf"\1{MASK}", text) if "=" in text else text


def masked_value(value: Any, name: object = "") -> Any:
    """JSON data without passwords. Text under a name such as `password` or `api_key` is one."""
    if isinstance(value, dict):
        return {key: masked_value(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [masked_value(item, name) for item in value]
    if type(value) is not str or not value:
        return value
    return MASK if _NAME.fullmatch(str(name)) else masked(value)
