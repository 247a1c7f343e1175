"""The emulator behind ArduCopter's command line, so that `--sitl` is tested where no real binary is."""

import argparse
import time
from pathlib import Path

from tests.ctrl.mavlink.flavours import ArduCopter
from tests.ctrl.mavlink.rig import running

parser = argparse.ArgumentParser()
for option in ("home", "sysid", "speedup", "serial0", "defaults"):
    parser.add_argument(f"--{option}", required=True)
given, _ = parser.parse_known_args()
lines = [line.split() for name in given.defaults.split(",") for line in Path(name).read_text().splitlines()]
parameters = {"FS_GCS_ENABLE": 0, "GUID_TIMEOUT": 3.0} | {name: float(value) for name, value in lines}
place = tuple(map(float, given.home.split(",")[:3]))
with running(ArduCopter(place, int(given.sysid), int(given.serial0.split(":")[2]), **parameters), float(given.speedup)):
    time.sleep(600)
