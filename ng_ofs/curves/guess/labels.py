"""Labels for the curves of one file, from whatever tells them apart: columns, samples, sweeps, sheets or captions."""

import itertools
import re
from collections.abc import Iterator

from ng_ofs.curves.guess.picks import Pick
from ng_ofs.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.tables.numerals import is_number
from ng_ofs.tables.sheet import uncommented

_DEFAULT_SHEET = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|blad|лист|table)\s*\d*|data", re.I)
_NAME_KEY = re.compile(r"((sample|filter|band|curve|item|data ?set)[ _]?)?(name|id|label|title|#)?\s*[:=,;\t]\s*", re.I)
_DATE_OR_TIME = re.compile(r"\d[:/]\d|\d{4}-\d\d")


def label_curves(picks: list[Pick]) -> list[str]:
    """The shortest labels that are all different. They may repeat only where the file itself repeats a name."""
    plain = [pick.label for pick in picks]
    if len(picks) == 1:
        return [picks[0].key if picks[0].key and "=" not in picks[0].key else picks[0].label]
    own = [pick.label if pick.name.stem else "" for pick in picks]
    headed = picks[0].group is picks[-1].group and all(pick.name.label for pick in picks)
    if _all_differ(plain if headed else own) and not any(pick.key for pick in picks):
        return plain
    keys = [pick.key for pick in picks]
    if _all_differ(keys):
        return keys
    sheets = [pick.group.block.sheet.name for pick in picks]
    rows = _rows_above(picks)
    sources = [
        keys if any(keys) else own,
        *(row for row in rows if not _has_numbers(row)),
        [name if not _DEFAULT_SHEET.fullmatch(name) else "" for name in sheets],
        *_captions(picks),
        *filter(_has_numbers, rows),
        own,
        plain,
        sheets,
    ]
    sources = [source for source in sources if len(set(source)) > 1]
    wide_to_narrow = sorted(range(len(sources)), key=lambda index: _changes(sources[index]))
    for count in (1, 2, 3):
        for chosen in itertools.combinations(range(len(sources)), count):
            ordered = [sources[index] for index in wide_to_narrow if index in chosen]
            labels = [": ".join(filter(None, parts)) for parts in zip(*ordered, strict=True)]
            if _all_differ(labels):
                return labels
    blocks = [id(pick.group.block.titles) for pick in picks]
    if (any(own) and len(set(zip(blocks, keys, own, strict=True))) < len(own)) or not all(plain):
        return plain
    best = next((source for source in sources if all(source)), plain)
    return [f"{label} ({number})" for number, label in enumerate(best, 1)]


def _all_differ(labels: list[str]) -> bool:
    return all(labels) and len(set(labels)) == len(labels)


def _changes(names: list[str]) -> int:
    return sum(name != following for name, following in itertools.pairwise(names))


def _rows_above(picks: list[Pick]) -> list[list[str]]:
    """The other rows of the heading, but for dates and units."""
    rows = [list(row) for row in itertools.zip_longest(*(pick.above for pick in picks), fillvalue="")]
    return [
        row for row in rows if not any(map(_DATE_OR_TIME.search, row)) and not all(map(SPECTRAL_WORDS.is_unit, row))
    ]


def _has_numbers(row: list[str]) -> bool:
    """Return whether a row holds a property such as thickness=2, which serves as a label only if nothing else does."""
    return any("=" in text for text in row)


def _captions(picks: list[Pick]) -> Iterator[list[str]]:
    """The lines above each block that stand in the same place, such as "Sample: F-A"."""
    blocks = {id(pick.group.block.titles): pick.group.block.titles for pick in picks}
    if len(blocks) < 2:
        return
    lines = [
        [
            text
            for title in titles[::-1][:40]
            if (text := uncommented(title.lstrip('"')).strip("\"',;\t ")) and not _is_blank(text)
        ]
        for titles in blocks.values()
    ]
    by_first_word = [{text.split()[0]: text for text in reversed(texts)} for texts in lines]
    common = [word for word in by_first_word[0] if all(word in each for each in by_first_word)]
    places = [[each[word] for each in by_first_word] for word in common]
    places += [list(place) for place in itertools.zip_longest(*lines, fillvalue="")]
    places = [place for place in places if len(set(place)) > 1]
    places.sort(key=lambda place: (not all(map(_names_a_sample, place)), any(map(_DATE_OR_TIME.search, place))))
    for place in places[:3]:
        by_block = dict(zip(blocks, _differing_parts(place), strict=True))
        yield [by_block[id(pick.group.block.titles)] for pick in picks]


def _is_blank(text: str) -> bool:
    return is_number(text) or not any(map(str.isalnum, text))


def _names_a_sample(text: str) -> bool:
    return bool(re.match(r"sample|filter|band|name|title|label|param", text, re.I))


def _differing_parts(captions: list[str]) -> list[str]:
    """Without a key such as "Sample:", and of a solver's list of parameters only those that change."""
    settings = [dict(re.findall(r"(\w+)\s*=\s*([^;,{}\s]+)", caption)) for caption in captions]
    varied = [name for name in settings[0] if len({each.get(name) for each in settings}) > 1]
    if varied and not any(_NAME_KEY.match(caption) for caption in captions):
        return [", ".join(f"{name}={each[name]}" for name in varied if name in each) for each in settings]
    bare = [caption[match.end() :] if (match := _NAME_KEY.match(caption)) else caption for caption in captions]
    return [" ".join(text.strip("\"' ").split())[:80] for text in bare]
