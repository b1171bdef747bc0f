"""Ways towards an error of 1% in real scenes: more layers, coupled cavities, other bands and uneven pixels."""

from benchmarks.common import finish, show
from benchmarks.designs import FLIGHT, REAL_SCENES, WIDE, design
from benchmarks.quality.geometry.films import built, change_when_doubled

BEST, EFFORT = "examples/recipes/coupled.toml", 3
TRIALS = {
    "etalons": ("etalons", REAL_SCENES),
    "etalons, 1632 to 1677 nm": ("etalons", REAL_SCENES | {"instrument": {"band_nm": [1632, 1677]}}),
    "etalons, 1595 to 1677 nm": ("etalons", REAL_SCENES | {"instrument": {"band_nm": [1595, 1677]}}),
    "etalons, uneven pixels": ("etalons", REAL_SCENES | {"selection": {"uneven_pixels": True}}),
    "two pairs on either face": ("benchmarks/quality/geometry/recipes/two-pairs.toml", REAL_SCENES),
    "two wafers": ("benchmarks/quality/geometry/recipes/two-wafers.toml", REAL_SCENES),
    "three wafers": (BEST, REAL_SCENES),
    "three wafers, flight": (BEST, FLIGHT),
    "three wafers, wide": (BEST, WIDE),
}


def main():
    changes = []
    for name, (recipe, study) in TRIALS.items():
        found = design(recipe, study, effort=EFFORT)
        changes.append(change_when_doubled(found, study))
        print(f"{name}: {built(found.errors)}, on {found.result['pixels']} pixels", flush=True)
    best = design(BEST, REAL_SCENES, effort=EFFORT)
    show("three wafers: error in %", best.errors[0], most=1)
    print(f"    the same filters as flown: {100 * best.result['flight_mse'] ** 0.5:.2f}")
    show("largest change of an error with twice the wavelengths and rays", max(changes), most=0.01)
    finish()


if __name__ == "__main__":
    main()
