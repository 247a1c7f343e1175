"""A UAV with an autopilot between two sorties."""

import pytest

from tests.ctrl.mavlink.flavours import ArduCopter, Px4Copter
from tests.ctrl.mavlink.rig import place
from tests.missions import events
from uav_mec_core.messages import UavState


def reboot(made, **settings):
    """Another autopilot takes the first's socket, with its clock at 0 and no memory of what it was asked."""
    old = made.autopilots[0]
    new = made.autopilots[0] = type(old)(old.place)
    new.socket.close()
    vars(new).update(settings, socket=old.socket)
    return new


@pytest.mark.parametrize("flavour", [ArduCopter, Px4Copter])
def test_it_flies_again_only_with_a_charged_battery_and_the_operators_release(rig, flavour):
    made = rig(flavour(place(0)), row={"battery_wh": 4, "turnaround_s": 5}, time={"horizon_s": 260}, mission={})
    uav, operator = made.simulation.uavs[0], made.simulation.station.operator
    made.run(until=lambda: uav.state is UavState.LANDED)
    assert operator.release(0) == (False, "uav1 is not waiting for its release: it is landed")

    reboot(made, charge=50)
    made.run(35)
    assert "the battery is at 50%" in operator.release(0).text and not operator.release().accepted

    made.autopilots[0].charge = 100
    made.run(40, until=lambda: uav.state is UavState.READY).run(10)
    assert uav.state is UavState.READY and not made.autopilots[0].armed

    reboot(made)
    made.run(10, until=lambda: uav.state is UavState.PREPARING)
    assert not operator.release().accepted
    made.run(40, until=lambda: uav.state is UavState.READY).run(2)
    assert operator.release().accepted
    made.run(60, until=lambda: uav.state is UavState.SERVING)
    summary = made.simulation.close()
    assert uav.state is UavState.SERVING and summary["uavs"][0]["sorties"] == 2 and max(made.errors_m) < 3
    assert not [kind for kind in ("low_battery", "order_refused", "telemetry_refused") if events(summary, kind)]
