import pytest

from uav_mec_ctrl.processes.network import Network
from uav_mec_ctrl.processes.privacy import confined
from uav_mec_ctrl.processes.sockets import Bound
from uav_mec_planner import InputError

FAST_DDS = "rmw_fastrtps_cpp"


def warnings(network, *addresses):
    with confined(network, [Bound(-1, address, 7410) for address in addresses]) as found:
        return found


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "239.255.0.1", "10.77.0.1"])
def test_any_socket_beyond_loopback_is_refused(address):
    assert warnings(Network(FAST_DDS), "127.0.0.1") == []
    with pytest.raises(InputError, match="will not run"):
        warnings(Network(FAST_DDS), "127.0.0.1", address)


def test_sockets_that_cannot_be_found_are_not_taken_for_private():
    with pytest.raises(InputError, match="no socket that can be checked"):
        warnings(Network(FAST_DDS))


def test_another_middleware_is_said_not_to_be_private():
    (warning,) = warnings(Network("rmw_cyclonedds_cpp"), "0.0.0.0")
    assert "not kept private under rmw_cyclonedds_cpp" in warning and "listens on every interface" in warning
    (warning,) = warnings(Network("rmw_zenoh_cpp"))  # its router listens, in another process
    assert "not kept private" in warning
