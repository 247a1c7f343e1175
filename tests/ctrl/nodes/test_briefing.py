import array

import numpy as np
import pytest

from uav_mec_core import Scenario
from uav_mec_core.site.height_map import HeightMap, height_map
from uav_mec_planner import load_scenario

briefing = pytest.importorskip("uav_mec_ctrl.ros.briefing")


@pytest.fixture
def town():
    yield load_scenario("town")
    height_map.cache_clear()


def test_a_uav_gets_the_stations_scenario_and_rasters_to_the_last_bit(town, monkeypatch):
    site_map, drawn = briefing.site_map_message(town.airspace), town.airspace.map.layers
    height_map.cache_clear()
    monkeypatch.delattr(HeightMap, "_rasteriser")
    onboard = Scenario.model_validate_json(briefing.scenario_json(briefing.scenario_message(town)))
    briefing.adopt_site_map(onboard.airspace, site_map)
    assert onboard.model_dump() == town.model_dump()
    for name, raster in vars(onboard.airspace.map.layers).items():
        assert np.array_equal(raster, getattr(drawn, name)), name


def test_a_map_of_another_site_or_a_damaged_one_is_refused(town):
    site_map = briefing.site_map_message(town.airspace)
    with pytest.raises(ValueError, match="another site"):
        briefing.adopt_site_map(town.replace(site=town.site.replace(clearance_m=3)).airspace, site_map)
    for damaged in (site_map.floor_m[:-9], array.array("B", b"junk"), briefing.scenario_message(town).json_zlib):
        site_map.floor_m = damaged
        with pytest.raises(ValueError):
            briefing.adopt_site_map(town.airspace, site_map)
