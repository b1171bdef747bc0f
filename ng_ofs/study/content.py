"""What makes two problems the same, whatever their files are called and whichever version read them."""

import hashlib
from typing import Any

from ng_ofs.design.problem import Problem
from ng_ofs.recipes.checksum import recipe_checksum_of_0_3
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.settings import Study
from ng_ofs.tables.portable import json_safe, json_text

# Left out: checksums stand for the data, and the settings that a preset changes stand for the preset.
_NOT_CONTENT: Any = {"preset": True, "data": True, "selection": {"costs"}}


def recorded_content(study: Study, inputs: dict[str, Any]) -> dict[str, Any]:
    """Return the part that every release has stored: the checksum of each input, and the settings.

    Settings at their defaults are left out, so one that a later version adds changes nothing until it is used.
    For the same reason, a new kind of input must be in `inputs` only where a study uses it.
    """
    settings = study.model_dump(exclude_defaults=True, exclude=_NOT_CONTENT)
    if "prior_surfaces" in inputs and isinstance(study.retrieval.prior_surfaces, str):  # a path, not classes
        settings["retrieval"].pop("prior_surfaces", None)
    settings.get("instrument", {}).pop("response", None)
    checksums = {f"{name}_sha256": source["sha256"] for name, source in inputs.items()}
    return json_safe(checksums | {section: values for section, values in settings.items() if values != {}})


def problem_content(problem: Problem, as_in_0_3: bool = False) -> dict[str, Any]:
    """Return all that a selection's error depends on, as JSON.

    With `as_in_0_3`, a recipe has the checksum that release 0.3 gave it, by which that release's folders know it.
    """
    content, grid = recorded_content(problem.instrument.study, problem.inputs), problem.instrument.grid
    if isinstance(problem.source, RecipeFilters):
        grid = problem.simulator.library.grid if problem.source.geometry.filters else grid  # curves may need more bins
        if as_in_0_3:
            content["library_sha256"] = recipe_checksum_of_0_3(problem.source.recipe)
    return content | {
        "grid": [round(float(grid.first_nm), 9), round(float(grid.last_nm), 9), int(grid.bins)],
        "gases": json_safe(problem.instrument.atmosphere.gases),
        "included": [int(index) for index in problem.constraints.include],
        "excluded": [int(index) for index in problem.constraints.exclude],
    }


def digest(content: Any) -> str:
    """Return twelve hexadecimal digits that stand for any JSON content."""
    return hashlib.sha256(json_text(content, sort_keys=True).encode()).hexdigest()[:12]
