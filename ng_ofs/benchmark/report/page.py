"""The report of a benchmark folder. All its files follow from the stored runs, so each report replaces the last."""

import warnings
from collections import Counter
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.benchmark.manifest import function_ids, notice_mixed_versions
from ng_ofs.benchmark.report import figures, overview
from ng_ofs.benchmark.report.ioh import export_folders, exported_files, ioh_files
from ng_ofs.benchmark.report.latex import latex_table
from ng_ofs.benchmark.report.series import Series, read_series
from ng_ofs.benchmark.report.statistics import Comparison, compare
from ng_ofs.benchmark.store import MANIFEST, Folder, slug
from ng_ofs.design.diversity import diverse_subset
from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.physics.simulator import Estimate
from ng_ofs.report.drawing import in_format
from ng_ofs.report.page import Block, Heading, Picture, render
from ng_ofs.report.selection_figures import histogram_figure
from ng_ofs.report.selection_report import settings_table
from ng_ofs.report.style import FORMATS
from ng_ofs.report.text_tables import BOUND_CAVEAT, TextTable
from ng_ofs.tables.output import csv_text, remove_empty_folders, write_all

PAPER_BEST = "UMDAUPLSDist"
_DIVERSE_SAMPLES = 10_000
_FIGURES = ("final", "convergence", "diverse", "curves", "histogram")
_TABLES = ("tests.csv", "diverse.csv", "ranking.tex", "leader.tex", "reference.tex", "budgets.tex")
_RANKS = "tables/mean-ranks.tex"


def write_report(
    path: Path, reference: str | None, seed: int, formats: tuple[str, ...] = ("png",)
) -> tuple[dict[str, Any], list[TextTable]]:
    """Write report.html with its figures, tables and export. Return the numbers, and the tables for a terminal."""
    folder = Folder(path)
    folder.manifest()  # so that no lock is left in a folder that is not ours
    with folder.locked("report"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about losses that are not finite, which the tables show
        return _write_report(folder, reference, seed, formats)


def _write_report(
    folder: Folder, reference: str | None, seed: int, formats: tuple[str, ...]
) -> tuple[dict[str, Any], list[TextTable]]:
    cases, failed = read_series(folder)
    path, manifest = folder.path, folder.manifest()  # after the runs, since a benchmark may be adding cases
    if not cases:
        raise InputError(f"{path} holds no finished run.")
    names = sorted({name for series in cases.values() for name in series})
    if reference is not None and reference not in names:
        raise InputError(
            f"{path} has no runs of {reference!r}, only of {listing(names, 20)}.{suggest(reference, names)}"
        )
    blocks: list[Block] = []
    if failed:
        notice(f"{len(failed)} failed runs are left out of the statistics.")
        rows = [
            [run.case, run.optimizer, str(run.run), (run.error or "no losses").strip().splitlines()[-1]]
            for run in failed
        ]
        blocks.append(TextTable("Failed runs", ["case", "optimizer", "run", "error"], rows, left=(0, 1, 3)))
    if unknown := cases.keys() - manifest["cases"].keys():
        raise InputError(f"{path} has runs of {listing(sorted(unknown))}, which {MANIFEST} does not describe.")
    numbers, rankings = {}, []
    files: dict[str, str | bytes] = {}
    ids, exports = function_ids(manifest["cases"]), export_folders(names)
    problems: dict[str, list[str]] = {}  # the cases of each, from the largest budget
    for case in sorted(cases, key=lambda case: -max(each.budget for each in cases[case].values())):
        problems.setdefault(manifest["cases"][case].get("problem", case), []).append(case)
    budgets = {problem: overview.by_budget([cases[case] for case in own]) for problem, own in sorted(problems.items())}
    ranks = overview.mean_ranks(list(budgets.values())) if len(problems) > 1 else {}
    if ranks:
        rankings.append(overview.rank_table(ranks, len(problems)))
        blocks.append(rankings[-1])
        files[_RANKS] = latex_table(rankings[-1])
    for problem, own in sorted(problems.items()):
        first, *others = sections = [Section(folder, c, manifest, cases[c], reference, seed, formats) for c in own]
        tables = [
            first.ranking(),
            *[first.table("budgets", overview.budget_table(problem, budgets[problem]))] * bool(others),
        ]
        blocks += first.blocks(tables)
        rankings += tables
        for section in others:  # their tables go into files only
            section.ranking()
            section.tests()
        for section in sections:
            numbers[section.case] = section.numbers
            files |= section.files
            for optimizer, each in section.series.items():
                files |= ioh_files(exports[optimizer], ids[section.case], section.case, optimizer, each)
    settings = manifest["settings"]
    by_version = Counter(version for series in cases.values() for each in series.values() for version in each.versions)
    lead = f"{by_version.total()} runs of {len(names)} optimizers with seed {settings['seed']}."
    lead = f"{lead} {notice_mixed_versions(by_version)}".strip()
    files["report.html"] = render(f"Benchmark {settings['plan']}", lead, blocks)
    earlier = [
        _RANKS,
        *exported_files(path),
        *(place for case in manifest["cases"] for place in _places(case).values()),
    ]
    write_all(path, files, overwrite=True, outdated=earlier)
    remove_empty_folders(path, earlier)
    summary = {"report": str(path / "report.html"), "failed": len(failed), "runs_by_version": by_version}
    return summary | ({"mean_ranks": ranks} if ranks else {}) | {"cases": numbers}, rankings


def _places(case: str) -> dict[str, str]:
    """Return where each figure and table that a case can have goes. Other files in these folders are the user's."""
    pictures = {f"{name}.{end}": f"figures/{slug(case)}-{name}.{end}" for name in _FIGURES for end in FORMATS}
    return pictures | {name: f"tables/{slug(case)}-{name}" for name in _TABLES}


class Section:
    """One case of the report. Its methods return blocks for the page, and add to its `files` and `numbers`."""

    def __init__(
        self,
        folder: Folder,
        case: str,
        manifest: dict,
        series: dict[str, Series],
        reference: str | None,
        seed: int,
        formats: tuple[str, ...],
    ) -> None:
        self.folder, self.case, self.series, self.manifest = folder, case, series, manifest
        self.files: dict[str, str | bytes] = {}
        self.rng = np.random.default_rng(seed)
        self.formats = formats
        self.problem = manifest["cases"][case].get("problem", case)
        self.description = manifest["cases"][self.problem]
        self.best_diverse: tuple[np.ndarray, Estimate, Estimate] | None = (
            None  # three selections; the best, the baseline
        )
        self.references: dict[str, float] = self.description.get("references", {})
        self.reference = next((name for name in (reference, PAPER_BEST) if name in series), None)
        self.numbers: dict[str, Any] = {
            "references": self.references,
            "optimizers": {n: _summary(s) for n, s in series.items()},
        }

    def blocks(self, rankings: list[TextTable]) -> list[Block]:
        lines = (
            f"Exchange and the bound use the closed form, which the optimizers lack. {BOUND_CAVEAT} "
            "Unless the study allows repeats, both are for distinct filters, so a run with repeats can end below them."
            if self.references
            else ""
        )
        blocks: list[Block] = [
            Heading(self.case, ", ".join(f"{key} = {value}" for key, value in self.description["descriptors"].items())),
            *rankings,
            self.picture("final", "Final losses", figures.final_figure(self.series, self.references), lines),
            self.picture("convergence", "Convergence", figures.convergence_figure(self.series, self.references)),
            *self.tests(),
        ]
        if "study" in self.description:
            blocks += self.diverse_set()
            blocks.append(
                settings_table(self.description["study"], self.description["inputs"], self.manifest["versions"])
            )
        return blocks

    def picture(self, name: str, title: str, image: bytes, note: str = "") -> Picture:
        self.files |= {_places(self.case)[f"{name}.{end}"]: in_format(image, end) for end in self.formats}
        return Picture(title, bytes(image), note)

    def table(self, name: str, table: TextTable) -> TextTable:
        self.files[_places(self.case)[f"{name}.tex"]] = latex_table(table)
        return table

    def _csv(self, name: str, header: list[str], rows: Any) -> str:
        place = _places(self.case)[f"{name}.csv"]
        self.files[place] = csv_text(header, rows)
        return place

    def ranking(self) -> TextTable:
        rows = []
        for name, s in self.numbers["optimizers"].items():
            distinct = "{min} / {median:g} / {max}".format(**s["distinct"]) if "distinct" in s else ""
            quartiles = "{:.3e} to {:.3e}".format(*s["quartiles"])
            rows.append(
                [name, str(s["runs"]), f"{s['median']:.3e}", quartiles, f"{s['median_noisy_best']:.3e}", distinct]
            )
        header = ["optimizer", "runs", "median", "quartiles", "noisy best", "distinct"]
        note = (
            "Ranked by a fresh evaluation of the recommendations. The noisy best is the median of the lowest loss "
            "that a run saw, which flatters it. Distinct picks are given as least / median / most."
        )
        return self.table("ranking", TextTable(f"Ranking on {self.case}", header, rows, note))

    def tests(self) -> list[TextTable]:
        if len(self.series) < 2:
            return []
        final = {name: each.final for name, each in self.series.items()}
        pairs = compare(final)
        place = self._csv("tests", [field.name for field in fields(Comparison)], map(astuple, pairs))
        self.numbers["pairs"] = [asdict(pair) for pair in pairs]
        effect = "A is the chance that a run of it ends lower than a run of the other (Vargha and Delaney)."
        leader = next(iter(final))
        rows = [[pair.second, *_test_cells(pair)] for pair in pairs if pair.first == leader]
        note = f"Two-sided Mann-Whitney U on the fresh evaluations, corrected for all pairs ({place}). {effect}"
        title = f"The leader, {leader}, against the others"
        tables = [self.table("leader", TextTable(title, ["against", "p", "p (Holm)", "A"], rows, note))]
        if self.reference:
            fresh = compare(final, self.reference)
            noisy = compare({name: each.noisy_best for name, each in self.series.items()}, self.reference)
            self.numbers |= {
                "reference_fresh": list(map(asdict, fresh)),
                "reference_noisy_best": list(map(asdict, noisy)),
            }
            rows = [[a.second, *_test_cells(a), *_test_cells(b)] for a, b in zip(fresh, noisy, strict=True)]
            header = ["than", "fresh: p", "p (Holm)", "A", "noisy best: p", "p (Holm)", "A"]
            note = "One-sided Mann-Whitney U. The paper's Figure 13 tests the noisy best, without a correction."
            tables.append(self.table("reference", TextTable(f"Does {self.reference} end lower?", header, rows, note)))
        return tables

    def diverse_set(self) -> list[Block]:
        """Section 6 of the paper: good selections that differ, from everything that one optimizer evaluated."""
        simulator, baseline = self.folder.simulator(self.problem, self.description), self.references["baseline"]
        name = self.reference or next(iter(self.series))
        series, apart = self.series[name], simulator.study.selection.min_distance
        assert series.selections is not None
        losses = np.concatenate(
            [row[: len(picks)] for row, picks in zip(series.losses, series.selections, strict=True)]
        )
        good = np.flatnonzero(losses <= baseline / 4)
        good = good[np.argsort(losses[good], kind="stable")]
        candidates = np.concatenate(series.selections)[good]
        kept = diverse_subset(candidates, simulator.line_overlap, apart)
        judged = [
            (simulator.simulate(simulator.allocate(candidates[row]), _DIVERSE_SAMPLES, self.rng), row) for row in kept
        ]
        judged.sort(key=lambda entry: entry[0].mse)
        rows = [
            [rank, e.mse, e.stderr, losses[good[row]], " ".join(map(str, candidates[row]))]
            for rank, (e, row) in enumerate(judged, 1)
        ]
        place = self._csv("diverse", ["rank", "mse", "mse_stderr", "search_loss", "filters"], rows)
        self.numbers["diverse_set"] = {
            "optimizer": name,
            "count": len(kept),
            "best_mse": judged[0][0].mse if kept else None,
        }
        rule = (
            f"{len(kept)} selections that {name} evaluated have a loss of at most a quarter of the baseline's and lie "
            f"{apart:g} or more apart under d1. Each is evaluated again with {_DIVERSE_SAMPLES:,} draws; see {place}."
        )
        if not kept:
            return [TextTable("Diverse set", [], [], rule)]
        estimates, top = [estimate for estimate, _ in judged], candidates[[row for _, row in judged[:3]]]
        against = simulator.simulate(simulator.baseline, _DIVERSE_SAMPLES, self.rng)
        self.best_diverse = top, estimates[0], against
        return [
            self.picture("diverse", "Diverse set", figures.diverse_errors_figure(estimates, baseline), rule),
            self.picture("curves", "Curves of its best selections", figures.diverse_curves_figure(simulator, top)),
            self.picture(
                "histogram", "Errors of its best", histogram_figure(estimates[0], against, simulator.target_gas)
            ),
        ]


def _summary(series: Series) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "runs": len(series.final),
        "median": float(np.median(series.final)),
        "quartiles": np.percentile(series.final, [25, 75]).tolist(),
        "median_noisy_best": float(np.median(series.noisy_best)),
    }
    if (counts := series.distinct) is not None:
        summary["distinct"] = {"min": int(counts.min()), "median": float(np.median(counts)), "max": int(counts.max())}
    return summary


def _test_cells(test: Comparison) -> list[str]:
    return [f"{test.p:.2g}", f"{test.p_holm:.2g}", f"{test.effect:.2f}"]
