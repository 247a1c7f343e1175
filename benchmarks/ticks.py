"""`python ticks.py SCENARIO` times ticks of service for `speed`, with the release that is on `PYTHONPATH`.

For each line of its input it runs that many more ticks, and prints their CPU time and the peak memory so far.
"""

import os
import resource
import sys
import tempfile
import time

if __name__ == "__main__":
    # An editable install's finder comes before the path, and would have today's code timed against itself.
    sys.meta_path[:] = [finder for finder in sys.meta_path if not type(finder).__module__.startswith("_editable")]
    from uav_mec_ground.runs.folder import RunFolder
    from uav_mec_planner import load_scenario

    if "uav_mec_sim" in os.environ["PYTHONPATH"]:
        from uav_mec_sim.runner import Simulation
    else:  # where 7430fb4 had it
        from uav_mec_ctrl.simulation.runner import Simulation

    for package in ("uav_mec_planner", "uav_mec_ground", "uav_mec_ctrl"):
        found = sys.modules[package].__file__
        assert found.startswith(tuple(os.environ["PYTHONPATH"].split(os.pathsep))), found
    scenario = load_scenario(sys.argv[1])
    with tempfile.TemporaryDirectory() as out:
        simulation = Simulation(scenario, folder=RunFolder.create(out, scenario))
        while simulation.step().status.service_s < 1:
            pass
        for line in sys.stdin:
            started_s = time.process_time()
            for _ in range(int(line)):
                assert simulation.step().status.phase.value == "service"
            print(
                time.process_time() - started_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, flush=True
            )
