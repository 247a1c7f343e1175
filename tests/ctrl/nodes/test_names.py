import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uav_mec_ctrl.ros.names import ros_names


def test_valid_ids_keep_their_names_and_the_rest_give_way():
    ids = ["a-1", "a_1", "7", "Zürich Ost", "北", "fleet"]
    assert ros_names(ids) == ["a_1_2", "a_1", "uav_7", "Zurich_Ost", "uav", "fleet_2"]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.text(min_size=1) | st.text("a_2-", min_size=1, max_size=4), unique=True, max_size=8))
def test_ros_accepts_every_name_and_no_two_are_alike(ids):
    validate = pytest.importorskip("rclpy.validate_node_name").validate_node_name
    names = ros_names(ids)
    assert len(set(names)) == len(ids)
    assert all(map(validate, names))
