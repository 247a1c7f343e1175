"""`uav-mec fly` with a UAV that the strict autopilot flies."""

import signal

from tests.ctrl.mavlink.flavours import HOLD, OFFBOARD, Px4Copter
from tests.ctrl.mavlink.rig import COPTER, eventually, place, row_for, running, scenario_for


def test_fly_takes_an_autopilot_up_and_an_interrupt_leaves_it_to_its_failsafe(fly, tmp_path):
    with running(Px4Copter(place(0), COM_OF_LOSS_T=3.0), speed=1) as autopilot:
        scenario = scenario_for([row_for(autopilot), COPTER], mission={"ready_timeout_s": 120})
        (tmp_path / "s.json").write_text(scenario.model_dump_json())
        run = fly(tmp_path / "s.json", "--arm", speed="1")
        run.until(lambda: autopilot.mode == OFFBOARD and autopilot.body.position[2] > 3, "the climb")
        run.process.send_signal(signal.SIGINT)
        assert run.finish() == 1
        eventually(lambda: autopilot.failsafe)
        assert autopilot.mode == HOLD and autopilot.aloft
