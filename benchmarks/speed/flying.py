"""A pass over 30 × 30 km against the warm `select --preset flight`, and one over ten times the area."""

import tempfile
from pathlib import Path

from benchmarks.common import finish, show, usage

COMMAND = ("-m", "ng_ofs")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usage(*COMMAND, "select", "--preset", "mission", "--samples", 1000, "--out", folder / "design")

        def fly(size: str):
            ground = f"landscape:{size}"
            return usage(*COMMAND, "fly", folder / "design", "--ground", ground, "--out", folder / size)

        # These fill the caches of compiled code and of curves.
        fly("3x3"), usage(*COMMAND, "select", "--preset", "flight", "--samples", 1000)
        select = usage(*COMMAND, "select", "--preset", "flight", "--out", folder / "flight")
        small, large = fly("30x30"), fly("300x30")  # longer, since a wider one would lie outside the swath
    show("select --preset flight, processor s", select.processor_s)
    show("a pass over 30 × 30 km, processor s", small.processor_s)
    show("  over select", small.processor_s / select.processor_s, most=2)
    show("  peak memory, MB", small.megabytes, most=600)
    show("ten times the area, over that", large.processor_s / small.processor_s, most=12)
    show("  peak memory, MB", large.megabytes)
    finish()


if __name__ == "__main__":
    main()
