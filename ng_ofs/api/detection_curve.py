"""The probability of detection against the leak, from many passes that can be stopped and resumed."""

import contextlib
import functools
import hashlib
import json
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ng_ofs.api.passes import Campaign
from ng_ofs.errors import InputError, Notice, notice
from ng_ofs.parallel import as_completed
from ng_ofs.progress import tell
from ng_ofs.results import DetectionCurve, LeakStep
from ng_ofs.tables.output import write_atomically
from ng_ofs.version import __version__

LOG_FILE, FORMAT = "passes.jsonl", 1
# Passes take these leaks in turn, as multiples of the formula's detection limit.
_LADDER = (0, 0.5, 0.75, 1, 1.4, 0, 2, 3, 5, 10)
_CHUNK = 10
_warm: dict[str, Campaign] = {}  # a worker's last campaign, whose tables take longer to make than ten passes


class Outcome(NamedTuple):
    number: int
    leak_kg_per_h: float
    detected: bool
    found_the_leak: bool
    flux_kg_per_h: float | None
    scatter: float


def detection_curve(
    campaign: Campaign,
    passes: int,
    seed: int,
    log: Path | None,
    overwrite: bool,
    executor: Any,
    progress: Callable[[int, int], None],
) -> DetectionCurve:
    """Fly the passes that the `log` does not have yet, and add each to it as soon as it is known."""
    if campaign.formula_kg_per_h is None:
        raise InputError("Many passes take their leaks around the detection limit, and this study's data give none.")
    key = _checksum(campaign, seed)
    outcomes = _resumed(log, key, overwrite) if log else {}
    waiting = [number for number in range(passes) if number not in outcomes]
    chunks = [waiting[start : start + _CHUNK] for start in range(0, len(waiting), _CHUNK)]
    _warm[key] = campaign
    try:
        flown = as_completed(functools.partial(_fly, campaign, key, seed), chunks, executor, few=5)
        with contextlib.closing(flown):
            for chunk in flown:
                outcomes |= {each.number: each for each in chunk}
                if log:
                    with log.open("a", encoding="utf-8") as file:
                        file.write("".join(json.dumps(each._asdict()) + "\n" for each in chunk))
                progress(sum(number < passes for number in outcomes), passes)
    except KeyboardInterrupt:
        if log:
            tell(f"{len(outcomes)} passes are kept in {log}; the same command does the rest.")
        raise
    finally:
        _warm.clear()
    return _curve([outcomes[number] for number in range(passes)])


def _fly(campaign: Campaign, key: str, seed: int, numbers: list[int]) -> list[Outcome]:
    if key not in _warm:
        _warm.clear()
    campaign, outcomes = _warm.setdefault(key, campaign), []
    for number in numbers:
        rng = np.random.default_rng([seed, 1, number])
        kg_per_h = float(f"{_LADDER[number % len(_LADDER)] * (campaign.formula_kg_per_h or 0):.3g}")
        with warnings.catch_warnings(action="ignore", category=Notice):  # the first pass has given them all
            done = campaign.fly(campaign.leak_at_random(kg_per_h, rng), rng)
        flux = done.flux_kg_per_h[0] if done.flux_kg_per_h else None
        outcomes.append(Outcome(number, kg_per_h, done.detection.detected, done.found_the_leak, flux, done.scatter))
    return outcomes


def _checksum(campaign: Campaign, seed: int) -> str:
    """Return a digest of the numbers and settings that a pass depends on."""
    design, ground, digest = campaign.design, campaign.ground, hashlib.sha256()
    settings = design.study.model_dump(exclude={"data"}) | {"sun": design.study.data.sun}
    about = [
        __version__,
        seed,
        campaign.plume,
        campaign.processing,
        campaign.false_alarm_rate,
        ground.pixel_m,
        settings,
    ]
    digest.update(json.dumps(about, sort_keys=True).encode())
    arrays = [design.library.transmission.round(9), *vars(design.allocation).values(), design.atmosphere.optical_depth]
    for array in (*arrays, design.response, ground.reflectance, ground.spectra):
        digest.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def _resumed(log: Path, key: str, overwrite: bool) -> dict[int, Outcome]:
    """Return the passes in the log, which is written anew without a line that a kill has torn."""
    heading, outcomes = json.dumps({"format": FORMAT, "checksum": key}), {}
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines() if log.exists() else []
    if lines and lines[0] != heading and not overwrite:
        raise InputError(
            f"{log} holds passes of another design, image or setting. Choose another place, or give --overwrite."
        )
    for line in lines[1:] if lines[:1] == [heading] else ():
        with contextlib.suppress(ValueError, TypeError):
            outcome = Outcome(**json.loads(line))
            outcomes[outcome.number] = outcome
    write_atomically(
        log, "".join(f"{line}\n" for line in (heading, *(json.dumps(each._asdict()) for each in outcomes.values())))
    )
    return outcomes


def _curve(outcomes: list[Outcome]) -> DetectionCurve:
    steps, empty = [], [each for each in outcomes if not each.leak_kg_per_h]
    for leak in sorted({each.leak_kg_per_h for each in outcomes} - {0}):
        own = [each for each in outcomes if each.leak_kg_per_h == leak]
        fluxes = [each.flux_kg_per_h for each in own if each.found_the_leak and each.flux_kg_per_h is not None]
        median = float(np.median(fluxes)) if fluxes else None
        steps.append(LeakStep(leak_kg_per_h=leak, passes=len(own), found=len(fluxes), median_flux_kg_per_h=median))
    half, most, stderr = logistic_leaks(steps)
    if most is None:
        notice("The passes do not span the leaks that are found in 50% and in 90% of them, so a figure is left out.")
    return DetectionCurve(
        passes=len(outcomes),
        leak_50_kg_per_h=half,
        leak_90_kg_per_h=most,
        relative_stderr=stderr,
        scatter=math.sqrt(np.mean([each.scatter**2 for each in empty])),
        passes_without_leak=len(empty),
        false_alarms=sum(each.detected for each in empty),
        steps=steps,
    )


def logistic_leaks(steps: list[LeakStep]) -> tuple[float | None, float | None, float | None]:
    """Return the leaks that are found in 50% and 90% of passes, and the relative standard error of the first.

    The fit has Firth's penalty, which keeps it finite when no leak is found only sometimes. A leak outside those that
    were flown is None.
    """
    passes, found = np.array([[step.passes, step.found] for step in steps], dtype=float).reshape(-1, 2).T
    if len(steps) < 2 or not 0 < found.sum() < passes.sum():
        return None, None, None
    logs = np.log([step.leak_kg_per_h for step in steps])
    design, fit = np.column_stack([np.ones(len(logs)), logs - logs.mean()]), np.zeros(2)
    for _ in range(200):
        chance = special.expit(design @ fit)
        weights = passes * chance * (1 - chance) + 1e-12
        covariance = np.linalg.inv(design.T @ (design * weights[:, None]))
        leverage = weights * np.einsum("ij,jk,ik->i", design, covariance, design)
        fit += np.clip(covariance @ design.T @ (found - passes * chance + leverage * (0.5 - chance)) / 2, -1, 1)
    if fit[1] <= 0:
        return None, None, None
    at_half, at_most = (special.logit([0.5, 0.9]) - fit[0]) / fit[1]
    half, most = (
        math.exp(at + logs.mean()) if logs[0] <= at + logs.mean() <= logs[-1] else None for at in (at_half, at_most)
    )
    slope = np.array([1, at_half]) / fit[1]
    return half, most, math.sqrt(slope @ covariance @ slope) if half else None
