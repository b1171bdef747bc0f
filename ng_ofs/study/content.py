"""What makes two problems the same, whatever their files are called and whichever version read them."""

import hashlib
from typing import Any

from ng_ofs.design.problem import Problem
from ng_ofs.settings import Study
from ng_ofs.study.portable import json_safe, json_text

# Where data came from is told by its checksum, and a preset by the settings that it changes.
_NOT_CONTENT: Any = {"preset": True, "data": True, "selection": {"costs"}}


def recorded_content(study: Study, inputs: dict[str, Any]) -> dict[str, Any]:
    """The part that every release has stored: the checksum of each input, and the settings.

    Settings at their defaults are left out, so one that a later version adds changes nothing until it is used.
    For the same reason, a new kind of input must be in `inputs` only where a study uses it.
    """
    settings = study.model_dump(exclude_defaults=True, exclude=_NOT_CONTENT)
    if "prior_surfaces" in inputs and isinstance(study.retrieval.prior_surfaces, str):  # a path, not classes
        settings["retrieval"].pop("prior_surfaces", None)
    settings.get("instrument", {}).pop("response", None)
    checksums = {f"{name}_sha256": source["sha256"] for name, source in inputs.items()}
    return json_safe(checksums | {section: values for section, values in settings.items() if values != {}})


def problem_content(problem: Problem) -> dict[str, Any]:
    """All that a selection's error depends on, as JSON."""
    simulator, grid = problem.simulator, problem.simulator.library.grid
    return recorded_content(simulator.study, problem.inputs) | {
        "grid": [round(float(grid.first_nm), 9), round(float(grid.last_nm), 9), int(grid.bins)],
        "gases": json_safe(simulator.atmosphere.gases),
        "included": [int(index) for index in problem.rules.include],
        "excluded": [int(index) for index in problem.rules.exclude],
    }


def digest(content: Any) -> str:
    """Twelve hexadecimal digits that stand for any JSON content."""
    return hashlib.sha256(json_text(content, sort_keys=True).encode()).hexdigest()[:12]
