"""`python ticks.py SCENARIO` times ticks of service for `speed`, with whichever release is on the path.

For each line of its input it runs that many more ticks, and prints their CPU time and the peak memory so far.
"""

import resource
import sys
import tempfile
import time

from uav_mec_ctrl.simulation.runner import RunFolder, Simulation
from uav_mec_planner import load_scenario

if __name__ == "__main__":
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
