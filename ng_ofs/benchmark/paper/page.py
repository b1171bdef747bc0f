"""One page with the paper's figures as they come out here, and its claims."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.benchmark.landscape import Landscape
from ng_ofs.benchmark.manifest import notice_mixed_versions
from ng_ofs.benchmark.paper import claims
from ng_ofs.benchmark.paper.studies import EARLY_RUNS, FIGURE_7, FIGURE_12, RUNS, Size
from ng_ofs.benchmark.plans import OFS
from ng_ofs.benchmark.report import figures
from ng_ofs.benchmark.report.latex import latex_table
from ng_ofs.benchmark.report.page import Section
from ng_ofs.benchmark.report.series import Series, read_series
from ng_ofs.benchmark.store import Folder
from ng_ofs.design.problem import Problem
from ng_ofs.report.drawing import in_format
from ng_ofs.report.page import Block, Heading, Picture, render
from ng_ofs.report.selection_report import settings_table
from ng_ofs.report.style import FORMATS
from ng_ofs.report.text_tables import TextTable
from ng_ofs.tables.output import write_all
from ng_ofs.tables.portable import json_text

PAGE, RECORD = "paper.html", "claims.json"
_TITLE = "Selection of Filters for Photonic Crystal Spectrometer Using Domain-Aware Evolutionary Algorithms"
_SRON_FILTERS = 4374
_DIVERSE_FIGURES = {"diverse": 15, "curves": 16, "histogram": 17}


def write_page(problem: Problem, out: Path, size: Size, seed: int, landscapes: list[Landscape]) -> dict[str, Any]:
    """Write the page, its figures in every format and its tables as LaTeX. Return the claims, as in claims.json."""
    folder = Folder(out / RUNS)
    runs, early = (read_series(each)[0][OFS] for each in (folder, Folder(out / EARLY_RUNS)))
    section = Section(folder, OFS, folder.manifest(), runs, claims.BEST, seed, FORMATS)
    files: dict[str, str | bytes] = {}

    def picture(number: int, title: str, image: bytes, note: str = "") -> Picture:
        files.update({f"figures/figure-{number:02d}.{suffix}": in_format(image, suffix) for suffix in FORMATS})
        return Picture(f"Figure {number}. {title}", bytes(image), note)

    def table(name: str, made: TextTable) -> TextTable:
        files[f"tables/{name}.tex"] = latex_table(made)
        return made

    def convergence(names: tuple[str, ...]) -> bytes:
        shown = {claims.short(name): each for name, each in runs.items() if name in names}
        return figures.convergence_figure(shown, {"baseline": section.references["baseline"]})

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about losses that are not finite
        diverse = section.diverse_set()
        found = claims.all_claims(claims.Evidence(problem, size, runs, early, landscapes, section))
        ratio = float(np.mean([np.exp(each.log_bias_to_variance) for each in landscapes]))
        verdicts = TextTable("Claims", list(claims.Claim._fields), list(map(list, found)), claims.RULES, (0, 1, 2, 3))
        blocks: list[Block] = [
            table("claims", verdicts),
            table("ranking", replace(section.ranking(), title="All runs")),
            Heading("Figures", "Figures 1 to 5, 8, 9 and 14 are sketches, and Table 1 lists symbols."),
            picture(
                6, "When the loss prefers the less biased of two selections", figures.tolerance_figure(ratio), _FIGURE_6
            ),
            picture(7, "The general optimizers", convergence(FIGURE_7)),
            picture(10, "The distribution of step sizes", figures.step_figure()),
            picture(
                11, "Neighbours that differ from their parent", figures.landscape_figure(landscapes[0]), _FIGURE_11
            ),
            picture(12, "The leaders and their distance-driven forms", convergence(FIGURE_12)),
            picture(
                13, "The final losses", figures.final_figure({n: s for n, s in runs.items() if n in FIGURE_12}, {})
            ),
            table("figure-13", _tests(runs, size)),
        ]
    for block, (name, number) in zip(diverse, _DIVERSE_FIGURES.items(), strict=False):
        blocks.append(replace(block, title=f"Figure {number}. {block.title}"))
        if isinstance(block, Picture):
            files |= {f"figures/figure-{number}.{end}": section.files[f"figures/{OFS}-{name}.{end}"] for end in FORMATS}
    files[f"tables/{OFS}-diverse.csv"] = section.files[f"tables/{OFS}-diverse.csv"]
    blocks.append(
        settings_table(section.description["study"], section.description["inputs"], section.manifest["versions"])
    )
    record = {"format": 1, "page": str(out / PAGE), "size": vars(size), "claims": [each._asdict() for each in found]}
    page = render("The paper, reproduced", _lead(problem, size, [*runs.values(), *early.values()]), blocks)
    outdated = [f"figures/figure-{number}.{suffix}" for number in _DIVERSE_FIGURES.values() for suffix in FORMATS]
    write_all(out, {RECORD: json_text(record, indent=1) + "\n", PAGE: page} | files, True, outdated)
    return record


_FIGURE_6 = (
    "X has the smaller bias. The colours show the least bias² / variance, of Y and then of X, at which X also has the "
    "smaller loss (Equations 10 and 11). The line marks the mean over random selections: X wins only to its left."
)
_FIGURE_11 = "The first of the studies. The last panel is the test of the mutation in Section 5.2.3."


def _lead(problem: Problem, size: Size, series: list[Series]) -> str:
    simulator, versions = problem.simulator, [version for each in series for version in each.versions]
    library = simulator.library
    sentences = [
        f'Antonov et al., "{_TITLE}", arXiv:2410.13657.\nHere: {len(versions)} runs of up to {size.budget}',
        f"evaluations. The library is {library.name}, with {len(library)} filters.",
        f"The atmosphere is {simulator.atmosphere.name}.",
    ]
    if len(library) != _SRON_FILTERS or simulator.study.data.library == "builtin":
        sentences.append("This is not the paper's library, so the verdicts say only whether its claims carry over.")
    if size.budget < Size.budget or size.runs < Size.runs or size.long_runs < Size.long_runs:
        sentences.append("The runs are fewer or shorter than the paper's, so the verdicts are provisional.")
    return " ".join([*sentences, notice_mixed_versions({v: versions.count(v) for v in set(versions)})]).strip()


def _tests(runs: dict[str, Series], size: Size) -> TextTable:
    rows, best = [], runs[claims.BEST].noisy_best
    for name in FIGURE_12:
        other, distinct = runs[name].noisy_best, claims.distinct_in_best(runs[name])
        few, many = claims.p_lower(best[: size.runs], other[: size.runs]), claims.p_lower(best, other)
        tests = ["", ""] if name == claims.BEST else [f"{few:.2g}", f"{many:.2g}"]
        rows.append([name, str(len(other)), *tests, f"{min(distinct)} to {max(distinct)}"])
    header = ["optimizer", "runs", f"p, first {size.runs} runs", "p, all runs", "distinct filters"]
    return TextTable(f"Figure 13. Does {claims.BEST} end lower?", header, rows, "One-sided Mann-Whitney U tests.")
