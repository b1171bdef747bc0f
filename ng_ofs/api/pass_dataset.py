"""A pass as a labelled dataset: the signals, the truth and the result."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.api.passes import Campaign, Pass
from ng_ofs.imaging.processing import Ground
from ng_ofs.tables.portable import unicode_text

if TYPE_CHECKING:
    import xarray as xr


def pass_dataset(campaign: Campaign, done: Pass) -> "xr.Dataset":
    """Return the retrieval's dataset with the rest of the pass. `ng-ofs retrieve` can read its signals again."""
    overpass, gas_map, scene = campaign.overpass, done.gas_map, campaign.design.study.scenes[0]
    gas, true_ppb = campaign.spectrometer.target_gas, done.true_kg_per_m2 / overpass.kg_per_m2_ppb

    def variable(values: Any, units: str, meaning: str, **more: Any) -> tuple:
        dimensions = ("along_m", "across_m", "filter")[: np.ndim(values)]
        return dimensions, values, {"long_name": meaning, "units": units, **more}

    classes = {
        "flag_values": np.array(list(Ground), np.int8),
        "flag_meanings": " ".join(each.name.lower() for each in Ground),
    }
    dataset = done.retrieved.rename(y="along_m", x="across_m").assign(
        signals=variable(done.signals, "1", "electrons in one read-out of one pixel, without dark current"),
        solar_zenith_deg=variable(float(scene.solar_zenith_deg), "degree", "solar zenith angle"),
        view_zenith_deg=variable(float(scene.view_zenith_deg), "degree", "view zenith angle"),
        true_albedo=variable(
            np.where(overpass.missing, np.nan, overpass.brightness), "1", "true reflectance of the cell"
        ),
        true_enhancement_ppb=variable(true_ppb, "ppb", f"true {gas} of the plume, as a mean over the column"),
        true_target_ppb=variable(overpass.simulator.models[0].target_ppb + true_ppb, "ppb", f"true {gas}"),
        enhancement_ppb=variable(
            gas_map.enhancement_ppb,
            "ppb",
            f"retrieved {gas} above the background, after {campaign.processing} processing",
            background_ppb=gas_map.background_ppb,
            averaging_kernel=campaign.ppb_per_kg_m2 * overpass.kg_per_m2_ppb,
        ),
        enhancement_sigma_ppb=variable(gas_map.sigma_ppb, "ppb", "scatter of the enhancement in cells like this one"),
        ground_class=variable(done.ground, "1", "whether plumes are looked for in the cell", **classes),
        mask=variable(done.mask, "1", "the cells whose mass gives the flux"),
    )
    return dataset.assign_coords(
        along_m=("along_m", overpass.cells.along.centres_m, {"units": "m", "long_name": "distance along track"}),
        across_m=("across_m", overpass.cells.across.centres_m, {"units": "m", "long_name": "distance across track"}),
        detector_column=("across_m", overpass.columns, {"units": "1", "long_name": "column of the cell's middle"}),
        filter=[unicode_text(label) for label in campaign.spectrometer.labels],
    ).assign_attrs(
        title=f"A simulated pass over {unicode_text(campaign.ground.name)}",
        ground_credit=unicode_text(campaign.ground.credit),
    )
