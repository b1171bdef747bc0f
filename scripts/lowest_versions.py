"""Print the lowest versions that pyproject.toml allows, with the extras named as arguments, as input for pip."""

import re
import sys
import tomllib
from pathlib import Path


def pinned(requirement: str) -> str:
    match = re.fullmatch(r"([\w.\[\],-]+)\s*(?:>=|==)\s*([\w.]+)[^;]*(;.*)?", requirement)
    if not match:
        sys.exit(f"pyproject.toml gives no lowest version for {requirement}.")
    return f"{match[1]}=={match[2]}{match[3] or ''}"


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [requirement for extra in sys.argv[1:] for requirement in project["optional-dependencies"][extra]]
    print(*map(pinned, project["dependencies"] + extras), sep="\n")
