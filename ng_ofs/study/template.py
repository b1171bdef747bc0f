"""The commented study file that ng-ofs init writes."""

import json

from ng_ofs.settings import PAPER, PRESETS
from ng_ofs.study.study_file import FORMAT, SECTIONS, allowed_range


def study_template(preset: str = PAPER) -> str:
    """A study file that spells out every default."""
    lines = [
        "# A study for ng-ofs. Every value below is the default; keys behind a # are not set.",
        f"format = {FORMAT}",
        f'preset = "{preset}"'.ljust(34) + f"  # {', '.join(PRESETS)}; it sets the defaults marked (preset)",
    ]
    for name, model in SECTIONS.items():
        lines += ["", f"# {model.__doc__}", f"[{name}]"]
        for key, field in model.model_fields.items():
            # Spelt out, a preset's default would override another preset.
            by_preset = any(key in defaults.get(name, {}) for defaults in PRESETS.values())
            value = PRESETS[preset].get(name, {}).get(key, field.examples[0] if field.examples else field.default)
            entry = f"{'# ' * (by_preset or field.default is None)}{key} = {_toml(value)}"
            remarks = [remark for remark in (allowed_range(model, key), "preset" * by_preset) if remark]
            lines.append(f"{entry:<34}  # {field.description}" + "".join(f" ({remark})" for remark in remarks))
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
