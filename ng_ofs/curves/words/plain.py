"""Comparing names as people write them."""

import re
import unicodedata

LONGEST_NAME = 200  # longer text is a sentence, whatever words it has
BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:LONGEST_NAME]).casefold().replace("−", "-").strip()


def word(pattern: str) -> str:
    """The pattern, where it is not part of a longer word or number. An underscore separates words."""
    return rf"(?<![^\W_])(?:{pattern})(?![^\W_])"
