"""The pass over a leak that the report of a mission's design shows."""

import warnings

from ng_ofs import interrupts
from ng_ofs.api.flying import FlightPlan, flight_result, one_pass
from ng_ofs.api.passes import CORRECTED, Campaign
from ng_ofs.errors import InputError, Notice
from ng_ofs.imaging.ground import read_ground_image
from ng_ofs.imaging.plumes import TURBULENT
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.results import Flight
from ng_ofs.settings import MISSION
from ng_ofs.study.saved_design import StandaloneDesign


def example_pass(filter_set: FilterSet, seed: int) -> Flight | str | None:
    """Return one pass with the defaults of `fly`, or the reason why the design cannot be flown.

    There is none under the other presets, or when the user is waiting for a stopped job to end.
    """
    if filter_set.simulator.study.preset != MISSION or interrupts.stop_requested():
        return None
    plan, grid = FlightPlan(None, TURBULENT, None, CORRECTED, 0.01, 0, seed), filter_set.simulator.library.grid
    try:
        with warnings.catch_warnings(action="ignore", category=Notice):  # they concern an image that nobody asked for
            image = read_ground_image(None, (grid.first_nm, grid.last_nm))
            campaign = Campaign(StandaloneDesign.of(filter_set), image, TURBULENT, CORRECTED, plan.false_alarm_rate)
            return flight_result(campaign, *one_pass(campaign, plan), seed)
    except InputError as error:
        return str(error)
