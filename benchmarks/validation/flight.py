"""The flown instrument on the paper's library, and its closed form against the simulation. Needs NG_OFS_REFERENCE."""

import ng_ofs
from benchmarks.common import REFERENCE, finish, paper_top, show
from benchmarks.designs import FLIGHT, ONE_MODE, REAL_SCENES, WIDE, design, percent

# From an independent implementation of the model with one mode of the light path.
TRIAL = (8.89, 6.55, 10.17, 6.33)


def against_the_simulation(name, result):
    total, budget = result["linear_total_mse"], result["linear_error_budget"]
    show(f"{name}: |simulated / closed-form MSE − 1|", abs(result["total_mse"] / total - 1), most=0.1)
    pairs = [(result["error_budget"][source], mse, source) for source, mse in budget.items()]
    for share, name in ((10, "MSE"), (100, "error")):
        worst, source = max((abs((a / b) ** 0.5 - 1), source) for a, b, source in pairs if max(a, b) > total / share)
        show(f"    in error, of the sources above a tenth of the total {name}: {source}", worst, most=0.1)


def main():
    library = REFERENCE / "sron-filters"
    real = ng_ofs.select(library, config=REAL_SCENES)
    show("the optimum of real scenes: detection limit in kg/h", real.detection_limit_kg_per_h)
    for modes, trials in (({}, [None] * 4), (ONE_MODE, TRIAL)):
        study, label = FLIGHT | modes, "1 mode" if modes else "4 modes"
        old_retrieval = {"retrieval": {"weighs": [name for name in real.linear_error_budget if name != "noise"]}}
        results = {
            "real scenes' optimum, their retrieval": ng_ofs.evaluate(
                real.filters, library, config=study | old_retrieval
            ),
            "real scenes' optimum": ng_ofs.evaluate(real.filters, library, config=study),
            "the paper's best": ng_ofs.evaluate(paper_top(), library, config=study),
            "the optimum": (best := ng_ofs.select(library, config=study)),
        }
        for (name, result), trial in zip(results.items(), trials, strict=True):
            error = percent(result.linear_total_mse)
            show(f"{name}, {label}: error in %", error, most=6.4 if result is best else None)
            largest = sorted(result.linear_error_budget.items(), key=lambda item: -item[1])[:5]
            print("   ", ", ".join(f"{source} {percent(mse):.2f}" for source, mse in largest), end="; ")
            print(f"varying {percent(result.linear_varying_mse):.2f}, {result.detection_limit_kg_per_h:.0f} kg/h")
            if trial:
                show("    relative distance from the trial", abs(error / trial - 1), most=0.05)
        show(f"    proven: {best.filters}", best.proven_optimal, least=1)
        against_the_simulation(f"the optimum, {label}", best.to_dict())
    for recipe in ("etalons", "cavities"):
        for band, study in (("narrow", FLIGHT), ("wide", WIDE)):
            result = design(recipe, study).result
            against_the_simulation(f"{recipe} refined, {band}", result)
            print("    light path", round(percent(result["linear_error_budget"]["light_path"]), 2))
    finish()


if __name__ == "__main__":
    if REFERENCE is None:
        raise SystemExit(__doc__)
    main()
