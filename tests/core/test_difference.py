import pytest

from tests.missions import small
from uav_mec_core.scenario.difference import first_difference

ORIGIN = {"lat_deg": 47.0, "lon_deg": 8.0}


def test_only_the_name_may_differ():
    assert first_difference(small(), small().replace(name="copy")) is None


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        (lambda s: s.replace(origin=ORIGIN | {"lat_deg": 47.001}), ("origin.lat_deg", "47.0", "47.001")),
        (lambda s: s.replace(origin=None), ("origin", '{"lat_deg": 47.0, "lon_deg": 8.0, "alt_m": 0.0}', "left out")),
        (lambda s: s.replace(uavs=s.uavs[::-1]), ("uavs[0].id", '"u0"', '"u1"')),
        (lambda s: s.replace(uavs=s.uavs[:1]), ("uavs", "a list of 2", "a list of 1")),
    ],
)
def test_a_difference_is_named_by_its_key(change, difference):
    scenario = small(uavs=2).replace(origin=ORIGIN)
    assert first_difference(scenario, change(scenario)) == difference
