"""How many random libraries, saved in random mixes of layouts, units, encodings and separators, are read."""

import tempfile
from pathlib import Path

from random_libraries import try_random_libraries

from benchmarks.common import finish, show

SEEDS = range(20_000, 22_000)  # other files than those of the tests

with tempfile.TemporaryDirectory() as name:
    counts, refused, misread = try_random_libraries(SEEDS, Path(name))
for layout in sorted({layout for layout, _ in counts}):
    show(f"{layout}: share read", counts[layout, "read"] / (counts[layout, "read"] + counts[layout, "refused"]))
show(f"all {len(SEEDS)}: share read", 1 - len(refused) / len(SEEDS))
show("misread", len(misread), most=0)
print(*misread, sep="\n")
finish()
