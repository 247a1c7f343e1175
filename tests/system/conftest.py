"""Real processes, and the means to watch, hurt and outlive them."""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

from tests.runs import read_history
from uav_mec_ctrl.processes.network import claim_domain, dds_settings
from uav_mec_ground.runs.folder import RunFolder

PATIENCE_S = 180  # only a broken test waits this long
UAV_MEC = str(Path(sys.executable).with_name("uav-mec"))


@pytest.fixture(autouse=True)
def ros_environment(monkeypatch):
    if find_spec("rclpy") is None:
        pytest.skip("ROS 2 is not installed")
    for name in ("ROS_DOMAIN_ID", "UAV_MEC_PEERS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")


@pytest.fixture
def write_scenario(tmp_path):
    """A short online mission of two UAVs, with some keys changed."""

    def write(horizon_s=20, ids=("uav1", "uav2"), **changes):
        document = {
            "planner": "online",
            "airspace": {"x_m": [-100, 100], "y_m": [-100, 100], "altitude_m": [20, 20]},
            "time": {"horizon_s": horizon_s},
            "defaults": {"device": {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.5, "cpu_hz": 1e8}},
            "uavs": [{"id": name, "x_m": 14 * n - 90, "y_m": 0, "cpu_hz": 3e9} for n, name in enumerate(ids)],
            "devices": {"random": 8},
        }
        path = tmp_path / "scenario.json"
        path.write_text(json.dumps(document | changes))
        return path

    return write


def until(condition, what="it", patience_s=PATIENCE_S):
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Run:
    """A process that writes a run folder, or helps one that does."""

    def __init__(self, command, out, log, **options):
        self.folder, self._log = RunFolder(out), log
        with log.open("w") as file:
            self.process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
        self._family = set()

    @property
    def output(self):
        return self._log.read_text()

    def family(self):
        with suppress(psutil.NoSuchProcess):
            self._family |= set(psutil.Process(self.process.pid).children(recursive=True))
        return [process for process in self._family if alive(process)]

    def member(self, word):
        """The process with that word in its command line, once there is one."""

        def find():
            with suppress(psutil.NoSuchProcess):
                return next((p for p in self.family() if any(arg.endswith(word) for arg in p.cmdline())), None)

        return self.until(find, word)

    def until(self, condition, what="it"):
        def check():
            ended = self.process.poll() is not None
            result = condition()
            assert result or not ended, f"it ended before {what}:\n{self.output}"
            return result

        return until(check, what)

    def frames(self):
        return read_history(self.folder)

    def reach(self, wanted, what="a frame"):
        """The next frame of the history that is wanted, the latest included."""
        start = max(len(self.frames()) - 1, 0)
        found = self.until(lambda: next(filter(wanted, self.frames()[start:]), None), what)
        self.family()
        return found

    def reach_phase(self, phase):
        return self.reach(lambda frame: frame["phase"] == phase, phase)

    def advance(self, ticks):
        tick = self.reach(bool)["tick"]
        return self.reach(lambda frame: frame["tick"] >= tick + ticks)

    def finish(self, patience_s=PATIENCE_S):
        """The exit status. Nothing may be left behind."""
        until(lambda: not self.family() and self.process.poll() is not None, "every process to end", patience_s)
        assert "Traceback" not in self.output
        return self.process.returncode

    def events(self):
        return [(event["kind"], event["uav"]) for event in self.folder.summary()["events"]]

    def recording(self):
        """Every message, by topic, decoded from the file alone."""
        messages = defaultdict(list)
        for path in sorted(self.folder.path.glob("recording/*.mcap")):
            with path.open("rb") as file:
                for _, channel, _, message in make_reader(file, False, [DecoderFactory()]).iter_decoded_messages():
                    messages[channel.topic].append(message)
        return messages

    def kill(self):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.kill()
        self.process.wait()


@pytest.fixture
def start(tmp_path):
    runs = []

    def start(*command, out=tmp_path / "run", **options):
        runs.append(Run(command, out, tmp_path / f"{len(runs)}.log", **options))
        return runs[-1]

    yield start
    for run in runs:
        run.kill()


@pytest.fixture
def fly(start, tmp_path):
    def fly(scenario, *arguments, speed="max", out=tmp_path / "run", prefix=(), **options):
        return start(*prefix, UAV_MEC, "fly", scenario, "--speed", speed, "--out", out, *arguments, out=out, **options)

    return fly


@pytest.fixture
def start_node(start):
    """One node by itself, as `ros2 run` would start it."""

    def start_node(module, *remaps, prefix=(), env=None, **parameters):
        arguments = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        command = (sys.executable, "-m", f"uav_mec_ctrl.nodes.{module}", "--ros-args", *remaps, *arguments)
        return start(*prefix, *command, "--disable-external-lib-logs", env=os.environ | (env or {}))

    return start_node


@pytest.fixture
def domain(monkeypatch):
    """A domain for nodes that the test starts itself."""
    with claim_domain({}) as number:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
        yield number


@pytest.fixture
def outsider():
    """A user's own node in a domain, and a function that spins it for a moment."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    def join(domain):
        context = rclpy.Context()
        with patch.dict(os.environ), dds_settings():
            context.init(["--ros-args", "--disable-external-lib-logs"], domain_id=domain)
            node = rclpy.create_node("outsider", context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        for close in (context.shutdown, node.destroy_node, executor.shutdown):
            closing.callback(close)

        def spin():
            for _ in range(20):
                executor.spin_once(timeout_sec=0)

        return node, spin

    with ExitStack() as closing:
        yield join
