"""Turning figures and users' names into text that stays what it is, wherever it is shown."""

import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any

__all__: list[str] = []

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return _CONTROLS.sub("\ufffd", text)


def plain(value: Any) -> Any:
    """A value as strict JSON data. NaN and infinity become None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def to_json(value: Any) -> str:
    """Strict, indented JSON."""
    return json.dumps(plain(value), indent=2, allow_nan=False)
