"""Matching a plan's entries to what a folder holds, so that runs are pooled only if they are of the same thing."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from ng_ofs.benchmark.cases.listing import Case, Contender, Entry
from ng_ofs.benchmark.jobs import Job
from ng_ofs.benchmark.manifest import OtherSettings, differences
from ng_ofs.benchmark.plans import derived_seed
from ng_ofs.errors import notice
from ng_ofs.function import OFSFunction
from ng_ofs.geometry_function import GeometryFunction
from ng_ofs.settings import Study
from ng_ofs.study.content import recorded_content


@dataclass
class Placed:
    """A case under its name in the folder, and what the manifest must keep to know it again."""

    case: Case
    record: dict[str, Any]


def place_entries(entries: list[Entry], stored: dict[str, Any], seed: int) -> tuple[list[Job], dict[str, Placed]]:
    """The jobs, and their cases by name. `stored` is the manifest's cases, and is not changed."""
    cases = list(dict.fromkeys(entry.case for entry in entries))
    stored = _with_todays_checksums(cases, stored)
    names = _case_names(cases, stored)
    members: dict[str, list[Entry]] = {}
    for entry in entries:
        members.setdefault(names[entry.case], []).append(entry)
    sharing = Counter(own[0].case.label for own in members.values() if not _is_later(own[0]))
    sharing.update(known.get("seed_key", name) for name, known in stored.items() if name not in members)
    labels = Counter(own[0].case.label for own in members.values())
    placed, optimizers = {}, {}
    for name, own in members.items():
        case, record = own[0].case, stored.get(name)
        if record is None:
            # Where the label is enough to tell a case from the others, its seeds are those of release 0.1.
            alone = sharing[case.label] == 1 and not _is_later(own[0])
            record = {"label": case.label, "seed_key": case.label if alone else name, "content": case.content}
            if case.problem not in ("", name):
                record["problem"] = case.problem  # the case that has the study, the curves and the reference lines
        elif "content" not in record:
            record = _adopted(name, own, record)
        if "content" in record:
            record = record | {"optimizers": dict(record.get("optimizers", {}))}
            if content_id := _content_id(case, cases_with_label=labels[case.label]):
                record["content_id"] = content_id
            if isinstance(case.function, GeometryFunction):
                record["study_id"] = case.function.descriptors["study_id"]
            contenders = list(dict.fromkeys(entry.contender for entry in own))
            optimizers[name] = _optimizer_names(name, contenders, record["optimizers"])
        placed[name] = Placed(case, record)

    jobs, counts = [], Counter[tuple[str, str]]()
    for entry in entries:
        name = names[entry.case]
        optimizer = optimizers.get(name, {}).get(entry.contender, entry.contender.name)
        run = counts[name, optimizer]
        counts[name, optimizer] += 1
        jobs.append(
            Job(
                name,
                optimizer,
                run,
                entry.budget,
                seed=derived_seed(seed, placed[name].record.get("seed_key", name), optimizer, run),
                registered_as=entry.contender.name if entry.from_registry else None,
                origin=entry.origin,
                content_id=entry.case.function.descriptors.get("content_id"),
                problem=entry.case.problem,
                drawn_choices=stored.get(entry.case.problem or name, {}).get("drawn_choices", False),
            )
        )
    return jobs, placed


def _is_later(entry: Entry) -> bool:
    """Whether it is from a repetition that a smaller --runs would not have."""
    return entry.origin is not None and entry.origin[0] > 0


def _content_id(case: Case, cases_with_label: int) -> str | None:
    """What results.csv needs beside the descriptors to tell this case from the others."""
    if isinstance(case.function, OFSFunction):
        return case.function.descriptors["content_id"]
    return case.content["function"] if cases_with_label > 1 else None


def _with_todays_checksums(cases: list[Case], stored: dict[str, Any]) -> dict[str, Any]:
    """Return the stored cases, where those that release 0.3 knew by a recipe's old checksum have today's content."""
    contents = [case.content for case in cases]
    unknown = {name: known for name, known in stored.items() if known.get("content", contents[0]) not in contents}
    earlier = {case: case.content_in_0_3() for case in cases} if unknown else {}
    stored = dict(stored)
    for name, known in unknown.items():
        heirs = [case for case, content in earlier.items() if content == known["content"]]
        if any(case.content != heirs[0].content for case in heirs):
            notice(
                f"Release 0.3 pooled recipes with different materials in the case {name}. Those runs stay in the "
                "folder, and each recipe gets a new case."
            )
            stored[name] = known | {"label": name}
        elif heirs:
            stored[name] = known | {"label": heirs[0].label, "content": heirs[0].content}
            if isinstance(heirs[0].function, GeometryFunction):  # new runs must search the space that the old ones did
                stored[name]["drawn_choices"] = True
    return stored


def _case_names(cases: list[Case], stored: dict[str, Any]) -> dict[Case, str]:
    names = {}
    for case in cases:
        same = [name for name, known in stored.items() if known.get("content") == case.content]
        if case.label in same or (case.label in stored and "content" not in stored[case.label]):
            names[case] = case.label
        elif same:
            names[case] = same[0]
    # A new case is welcome, but not in the place of one that the plan no longer has: that is a changed input.
    gone = {known.get("label"): known for name, known in stored.items() if name not in names.values()}
    for case in cases:
        if case not in names and case.label in gone:
            raise OtherSettings(differences(gone[case.label]["content"], case.content))
    return {case: names.get(case, case.name) for case in cases}


def _adopted(name: str, entries: list[Entry], known: dict[str, Any]) -> dict[str, Any]:
    """A case of release 0.1, which stored a study's settings and checksums but nothing of other functions."""
    case = entries[0].case
    if isinstance(case.function, OFSFunction) and "study" in known:
        problem = case.function._problem
        before = recorded_content(Study(**known["study"]), known["inputs"])
        if changes := differences(before, recorded_content(problem.simulator.study, problem.inputs)):
            raise OtherSettings(changes)
    contenders = {entry.contender for entry in entries}
    if any(e.case.content != case.content for e in entries) or len(contenders) > len({c.name for c in contenders}):
        notice(
            f"Release 0.1 pooled different functions or optimizers in the case {name}, and they stay pooled in this "
            "folder. Use another --out to keep them apart."
        )
        return known
    return known | {"label": name, "seed_key": name, "content": case.content}


def _optimizer_names(case: str, contenders: list[Contender], known: dict[str, str]) -> dict[Contender, str]:
    """Optimizers that share a name get their fingerprint added to it. `known`, by name, learns the new ones."""
    sharing, names = Counter(each.name for each in contenders), {}
    for each in contenders:
        if found := [name for name in (each.name, each.long_name) if known.get(name) == each.fingerprint]:
            names[each] = found[0]
    gone = {name.removesuffix(f"-{mark[:8]}") for name, mark in known.items() if name not in names.values()}
    for each in contenders:
        if each not in names:
            if each.name in gone:
                raise OtherSettings([f"the optimizer {each.name} of {case} has changed"])
            plain = each.name not in known and (sharing[each.name] == 1 or not each.fingerprint)
            names[each] = each.name if plain else each.long_name
            known[names[each]] = each.fingerprint
    return names
