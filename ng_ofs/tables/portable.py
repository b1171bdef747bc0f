"""Text and JSON that every other program can read."""

import json
import math
from typing import Any

from ng_ofs.tables.file_names import valid_text


def unicode_text(text: str) -> str:
    """Return text that can be saved. Python holds file names that are not UTF-8 as surrogates, which cannot."""
    return text if text.isascii() else valid_text(text).encode(errors="backslashreplace").decode()


def json_safe(content: Any) -> Any:
    """Return the content with None for each number that is not finite, and with valid Unicode in its text."""
    if isinstance(content, float):
        return content if math.isfinite(content) else None
    if isinstance(content, str):
        return unicode_text(content)
    if isinstance(content, dict):
        return {json_safe(key): json_safe(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [json_safe(item) for item in content]
    return content


def json_text(content: Any, **layout: Any) -> str:
    """Return strict JSON, which has no NaN or Infinity.

    >>> json_text({"median": math.inf})
    '{"median": null}'
    """
    return json.dumps(json_safe(content), allow_nan=False, **layout)
