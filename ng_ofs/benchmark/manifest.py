"""What benchmark.json says about a folder, and whether new runs may join those in it."""

from collections.abc import Iterator, Mapping
from typing import Any

from ng_ofs.benchmark.store import slug
from ng_ofs.errors import InputError, notice
from ng_ofs.tables.portable import json_safe


class OtherSettings(InputError):
    def __init__(self, changes: list[str]) -> None:
        super().__init__(f"The folder holds runs with other settings: {'; '.join(changes[:4])}. Use another --out.")


def check_settings(manifest: dict[str, Any], settings: dict[str, Any], scripts: dict[str, str]) -> None:
    """Refuse a command whose own settings differ from the folder's. Those of a study are compared case by case."""
    shared = [key for key in ("plan", "seed", "samples") if key in manifest["settings"]]
    changes = differences(*({key: each[key] for key in shared} for each in (manifest["settings"], json_safe(settings))))
    stored, wanted = stored_budgets(manifest), settings["budgets"]
    if not set(stored) & set(wanted) or (None in stored) != (None in wanted):
        before, now = (",".join(str(each or "the default") for each in budgets) for budgets in (stored, wanted))
        hint = "" if None in (*stored, *wanted) else f" (to add to them, give --budget {before},{now})"
        changes.append(f"budget was {before}, not {now}{hint}")
    changes += [f"{name} has changed" for name, sha in scripts.items() if manifest["imports"].get(name, sha) != sha]
    if changes:
        raise OtherSettings(changes)


def stored_budgets(manifest: dict[str, Any]) -> list[Any]:
    """Return the budgets of all commands so far. Before release 0.4 a folder had one."""
    return list(manifest["settings"].get("budgets") or [manifest["settings"].get("budget")])


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """A phrase for each value that differs. A key that one of the two lacks is at its default there."""
    changes = list(dict.fromkeys(_differences(stored, wanted, "")))
    explained = [change for change in changes if not change.startswith("function was")]
    return explained or ["the plan's function, or data that it uses, has changed"] * len(changes)


def _differences(stored: Any, wanted: Any, name: str) -> Iterator[str]:
    if name == "scenes":
        stored, wanted = stored or [{}], wanted or [{}]
        if len(stored) != len(wanted):
            yield f"the number of scenes was {len(stored)}, not {len(wanted)}"
        for old, new in zip(stored, wanted, strict=False):
            yield from _differences(old, new, "")
    elif isinstance(stored, dict | None) and isinstance(wanted, dict | None):
        stored, wanted = stored or {}, wanted or {}
        for key in stored | wanted:
            yield from _differences(stored.get(key), wanted.get(key), key)
    elif stored != wanted:
        before, now = ("the default" if value is None else str(value)[:24] for value in (stored, wanted))
        yield f"{name} was {before}, not {now}"


def function_ids(cases: Mapping[str, Any]) -> dict[str, int]:
    """Each case's number in the IOH export. Cases that have none yet get the next ones, by name."""
    ids = {name: case["ioh_id"] for name, case in cases.items() if "ioh_id" in case}
    unnumbered = sorted(cases.keys() - ids.keys(), key=slug)
    return ids | {name: number for number, name in enumerate(unnumbered, max(ids.values(), default=0) + 1)}


def notice_mixed_versions(runs_by_version: Mapping[str, int]) -> str:
    """Say so if several versions made the runs. Returns the sentence, or "" if there is nothing to say."""
    if len(runs_by_version) < 2:
        return ""
    counts = ", ".join(f"{count} from {version}" for version, count in sorted(runs_by_version.items()))
    sentence = f"This folder mixes runs of several versions of ng-ofs ({counts}), whose optimizers may differ."
    notice(sentence)
    return sentence
