"""Names of filters and prose above a table never change a value or a count in silence."""

import warnings

import numpy as np
from made_up_curves import NM, curve, holds_curves, lines, read

from ng_ofs import InputError

TELLING = """OD od abs absorbance dB % percent fraction nm um µm THz eV cm-1 wavelength frequency energy
transmission T R A reflection reflectance extinction loss error std sigma ± dark reference sample phase real imag
S21 counts mean max in response noise flag baseline density optical amplitude angstrom incident
median flux transmitted S11 column 1: 2: first second normalized fwhm |t| Columns:"""
PLAIN = "BP1650 edge low high the is of lot 7 Semrock grating blocking see data sheet outside band was measured , and"
WORDS = TELLING.split() + 2 * PLAIN.split()
COUNT = 4


def phrase(rng, least, most):
    return " ".join(rng.choice(WORDS, rng.integers(least, most + 1)))


def random_file(rng):
    """Fractions in one of three layouts, with some filters renamed or some comments above."""
    labels, comments = [f"F{index}" for index in range(COUNT)], []
    if rng.random() < 0.6:
        for index in rng.choice(COUNT, rng.integers(1, COUNT + 1), replace=False):
            labels[index] = phrase(rng, 1, 3).replace(",", "x")
    else:
        comments = [f"# {phrase(rng, 2, 9)}" for _ in range(rng.integers(1, 3))]
    values, axis = [curve(index) for index in range(COUNT)], rng.choice(["wavelength_nm", "x"])
    body = [
        lambda: ",".join([axis, *labels]) + "\n" + lines(NM, *values),
        lambda: lines([axis, *labels], *np.vstack([NM, *values]).T),
        lambda: (
            f"filter,{axis},T\n" + "".join(lines(label, NM, own) for label, own in zip(labels, values, strict=True))
        ),
    ][rng.integers(3)]()
    return "".join(f"{comment}\n" for comment in comments) + body, labels, comments


def outcome(seed, path):
    """Right, refused, told (a note quotes the words that mattered) or silent."""
    text, labels, comments = random_file(np.random.default_rng(seed))
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            library = read(path)
        except InputError:
            return "refused"
    if holds_curves(library, range(COUNT)):
        return "right"
    notes = " ".join(str(each.message).removeprefix(str(path)) for each in said if "assumed" not in str(each.message))
    return "told" if any(words.lstrip("# %")[:30] in notes for words in labels + comments) else "silent"


def test_words_never_change_a_value_or_a_count_in_silence(tmp_path):
    outcomes = [outcome(seed, tmp_path / "curves.csv") for seed in range(400)]
    assert [seed for seed, each in enumerate(outcomes) if each == "silent"] == []
    assert outcomes.count("right") > 320
