"""TOML as people type it, with errors that say how to mend a line."""

import json
import re
import tomllib
from typing import Any

from ng_ofs.errors import InputError

_HINTS = {
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    "[“”‘’]": 'Use straight quotes (").',
    r"=\s*\d[\d.]*\s*[nµum]m\b": "Write the number without its unit.",
    r"=\s*[^\W\d]": "Put text in quotes.",
    r"^[^{]*\{[^}]*$": "Keep a table in braces on one line.",
    r"^\[(families\.)?layers\]": "Start each layer with double brackets.",
    r"^[^=\[]+$": "Start a title or comment with #.",
}
# In double quotes, the backslashes of a Windows path would be read as escapes. A path is known by its key or its end.
_WINDOWS_PATHS = (
    r'(?im)^(\s*(?:library|atmosphere|costs|surfaces|prior_surfaces|response|\w+_file)\s*=\s*)"([^"\n]*\\[^"\n]*)"',
    r'(?i)()"([^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|dat|nk|ya?ml|xlsx?|ods))"',
)


def parse_toml(name: str, text: str) -> tuple[dict[str, Any], str]:
    """Return the content, and the text after the repairs that made it TOML."""
    text = text.replace("\u00a0", " ").rstrip("\x1a") + "\n"  # so that an error in the last line gets its number
    text = re.sub(r"(?im)^(\s*\w+\s*=\s*)(true|false)\b", lambda match: match[1] + match[2].lower(), text)
    for pattern in _WINDOWS_PATHS if "\\" in text else ():
        text = re.sub(
            pattern, lambda m: m[0] if re.search(r"\\\\|\\u[0-9a-f]{4}", m[2]) else m[1] + json.dumps(m[2]), text
        )
    try:
        return tomllib.loads(text), text
    except RecursionError:
        raise InputError(f"{name} is nested too deeply.") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        hint = next((f" {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
        raise InputError(f"{name} is not valid TOML: {error}{': ' + line[:80] if line else ''}.{hint}") from None
