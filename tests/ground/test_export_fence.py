"""An exported fence fits the autopilot, and errs on the safe side."""

import numpy as np
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st

from uav_mec_ground.autopilots.fence.fitting import fitted, part_with
from uav_mec_ground.autopilots.fence.shapes import Geofence

GAP_M = 3.0
BOX = shapely.box(-500, -500, 500, 500)


def blob(rng, centre_m, radius_m):
    """A round or a jagged polygon."""
    corners = rng.integers(3, 40)
    radii_m = radius_m * rng.uniform(rng.choice([0.2, 0.8, 1]), 1, corners)
    turns = np.exp(2j * np.pi * np.arange(corners) / corners)
    return shapely.Polygon(centre_m + radii_m[:, None] * np.column_stack([turns.real, turns.imag]))


def random_case(seed):
    """An area with holes and a ragged edge, and a track that keeps 10 m from them."""
    rng = np.random.default_rng(seed)
    track = shapely.make_valid(shapely.LineString(rng.uniform(-450, 450, (5, 2))[rng.integers(0, 5, 3)]))
    zones = [blob(rng, rng.uniform(-550, 550, 2), rng.uniform(5, 150)) for _ in range(rng.integers(1, 14))]
    avoided = shapely.union_all([zone for zone in zones if zone.distance(track) > 10])
    return part_with(BOX.difference(avoided), track), track


def allows(fence, points_m):
    """As an autopilot judges it."""
    allowed = shapely.contains_xy(shapely.Polygon(fence.inclusion_m), points_m)
    for ring_m in fence.exclusions_m:
        allowed &= ~shapely.contains_xy(shapely.Polygon(ring_m), points_m)
    for centre_m, radius_m in fence.circles:
        allowed &= np.linalg.norm(points_m - centre_m, axis=1) > radius_m
    return allowed


def assert_safe(fence, area, track, most_points):
    rings_m = [fence.inclusion_m, *fence.exclusions_m]
    assert sum(map(len, rings_m)) + 2 * len(fence.circles) <= most_points
    assert all(shapely.Polygon(ring_m).is_valid for ring_m in rings_m)
    forbidden = BOX.buffer(500).difference(area.buffer(1e-6))
    excluded = [shapely.Polygon(ring_m) for ring_m in fence.exclusions_m]
    excluded += [shapely.Point(centre_m).buffer(radius_m, quad_segs=256) for centre_m, radius_m in fence.circles]
    assert not shapely.Polygon(fence.inclusion_m).difference(shapely.union_all(excluded)).intersects(forbidden)
    assert allows(fence, shapely.get_coordinates(track.buffer(0.99 * GAP_M).segmentize(1))).all()
    assert allows(fence, shapely.get_coordinates(track.segmentize(1))).all()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), most_points=st.sampled_from([12, 16, 30, 64]))
@example(seed=885, most_points=12)  # a corridor around a track that turns straight back
def test_a_fitted_fence_allows_the_track_and_nothing_that_was_forbidden(seed, most_points):
    area, track = random_case(seed)
    assert_safe(fitted(area, track, most_points, GAP_M), area, track, most_points)


def test_a_fence_that_fits_is_not_changed():
    area = BOX.difference(shapely.box(100, 100, 200, 200))
    assert fitted(area, shapely.Point(0, 0), 8, GAP_M).allowed.equals(area)


def test_among_hundreds_of_masts_the_fence_is_a_corridor():
    track = shapely.LineString([(-300, 0), (300, 0)])
    masts = [shapely.Point(x_m, y_m).buffer(5) for x_m in range(-475, 500, 50) for y_m in range(-475, 500, 50)]
    area = BOX.difference(shapely.union_all(masts))
    fence = fitted(area, track, 64, GAP_M)
    assert_safe(fence, area, track, 64)
    assert fence.allowed.area > 600 * 40


def test_a_winding_track_between_zones_has_no_small_fence():
    track = shapely.LineString([(x_m, 200 * (-1) ** step) for step, x_m in enumerate(range(-400, 401, 100))])
    area = track.buffer(10)
    assert Geofence.around(area).points > 64
    assert fitted(area, track, 8, GAP_M) is None
    fence = fitted(area, track, 32, GAP_M)
    assert_safe(fence, area, track, 32)
    assert fence.gap_m(track) >= GAP_M
