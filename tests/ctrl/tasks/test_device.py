"""Clients against the gateway's end of the wire, over real sockets. The test plays the fleet."""

import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import CancelledError, wait
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from tests.ctrl.tasks.application import work
from tests.ctrl.tasks.rig import scenario
from uav_mec_core.messages import DeviceOrders
from uav_mec_ctrl.device import MAX_BYTES, Device
from uav_mec_ctrl.tasks.endpoint import Endpoint, create_keys
from uav_mec_ctrl.tasks.messages import TaskReport
from uav_mec_ctrl.tasks.protocol import MAX_OPEN
from uav_mec_ctrl.tasks.runner import TaskResult
from uav_mec_sim.gateway import sessions
from uav_mec_sim.gateway.gateway import Gateway

APPLICATION = f"{Path(__file__).with_name('application.py')}:work"
ADDRESS = "ipc://tasks"


class Host:
    def __init__(self, address=ADDRESS, keys=None):
        load, self.warnings = scenario({"cpu_hz": 1e9}), []
        self.endpoint = Endpoint(address, keys, load.device.ids)
        self.gateway = Gateway(load, Path("run"), 1.0, self.warnings.append)
        self.sessions = sessions.Sessions(load, self.gateway, self.endpoint, self.warnings.append)

    @property
    def jobs(self):
        return list(self.gateway._open.jobs.values())

    def until(self, condition):
        deadline_s = time.monotonic() + 60
        while not (result := condition()):
            assert time.monotonic() < deadline_s
            self.sessions.serve(time.monotonic())
            time.sleep(0.002)
        return result

    def run(self, count):
        """Wait for so many tasks, and have u1 run them."""
        self.until(lambda: len(self.jobs) == count)
        results = tuple(TaskResult(job.ticket, "", "", work(job.payload), 0.01, 0.01) for job in self.jobs)
        self.gateway.receive(TaskReport(0, 1, False, (), results), time.monotonic())

    def code(self, future):
        self.until(future.done)
        return future.exception().code

    def outcomes(self):
        self.sessions.serve(time.monotonic())
        return [line.split(",")[3] for line in Path("run/tasks.csv").read_text().splitlines()[1:]]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def host():
    hosts = []
    yield lambda *arguments: hosts.append(Host(*arguments)) or hosts[-1]
    for each in hosts:
        each.endpoint.close()


def test_the_client_imports_nothing_but_pyzmq_and_msgpack():
    script = "import sys; old = set(sys.modules); import uav_mec_ctrl.device; print(*set(sys.modules) - old)"
    loaded = {
        name.partition(".")[0] for name in subprocess.check_output([sys.executable, "-c", script], text=True).split()
    }
    foreign = {name for name in loaded - sys.stdlib_module_names if "cython" not in name}
    assert foreign == {"uav_mec_ctrl", "zmq", "msgpack"}


def test_tasks_wait_for_a_gateway_and_outlive_one(host):
    with Device(ADDRESS, "d1") as device:
        futures = [device.submit(data) for data in (b"", b"one", bytes(MAX_BYTES))]
        first = host()
        first.until(lambda: len(first.jobs) == 3)
        assert Path("tasks").stat().st_mode & 0o777 == 0o600
        first.endpoint.close()
        second = host()
        second.run(3)
        second.until(lambda: all(future.done() for future in futures))
    assert [future.result().data for future in futures] == [work(b""), work(b"one"), work(bytes(MAX_BYTES))]
    assert futures[0].result().ran_on == "u1" and second.outcomes() == ["completed"] * 3


def test_every_other_end_has_its_name(host):
    with Device("ipc://nobody", "d1", patience_s=0.1) as device:
        assert device.submit(b"x").exception(10).code == "unreachable"
    gateway = host()
    with Device(ADDRESS, "dd1") as stranger, Device(ADDRESS, "d1") as device:
        assert gateway.code(unknown := stranger.submit(b"x")) == "unknown_device" and "d1" in str(unknown.exception())
        assert device.submit(bytes(MAX_BYTES + 1)).exception(0).code == "too_large"
        unwanted = device.submit(b"x")
        gateway.until(lambda: gateway.jobs)
        assert unwanted.cancel() and wait([unwanted], 0).done
        gateway.until(lambda: not gateway.jobs)
        assert gateway.code(device.submit(b"x", deadline_s=0.3)) == "deadline"
        gateway.until(lambda: not gateway.jobs)
        unfinished = device.submit(b"x")
        gateway.until(lambda: gateway.jobs)
        gateway.sessions.end(time.monotonic())
        assert unfinished.exception(10).code == device.submit(b"too late").exception(10).code == "ended"
        assert gateway.outcomes() == ["cancelled", "deadline", "ended"]
    with Device("ipc://nobody", "d1") as device:
        futures = [device.submit(b"x") for _ in range(MAX_OPEN + 1)]
        assert futures.pop().exception(0).code == "overloaded"
    assert {future.exception(0).code for future in [*futures, device.submit(b"x")]} == {"closed"}
    with pytest.raises(CancelledError):
        unwanted.result()


def test_the_tasks_of_a_client_that_has_gone_are_dropped(host, monkeypatch):
    monkeypatch.setattr(sessions, "SESSION_TIMEOUT_S", 0.5)
    gateway = host()
    with Raw(ADDRESS) as client:
        client.send(type="hello", version=1, device="d0")
        client.send(type="task", id=1, data=b"x")
        gateway.until(lambda: gateway.jobs)
    gateway.until(lambda: not gateway.jobs)


def test_a_device_runs_what_it_is_told_to_in_a_worker(host):
    gateway = host()
    with Device(ADDRESS, "d1", local=APPLICATION) as device:
        futures = [device.submit(b"here"), device.submit(b"exit")]
        gateway.until(lambda: len(gateway.jobs) == 2)
        assert gateway.gateway.step(1, time.monotonic()).load.cpu_hz.tolist() == [0, 1e9, 0, 0]
        gateway.gateway.receive(DeviceOrders(1, "m", 0, True, np.full(4, 1e9), np.zeros(4)), time.monotonic())
        assert gateway.code(futures[1]) == "crashed"
        gateway.until(lambda: not gateway.jobs)
    assert (futures[0].result().data, futures[0].result().ran_on) == (work(b"here"), "d1")
    assert gateway.outcomes() == ["completed", "crashed"]
    with pytest.raises(ValueError, match='no function "wrok"'):
        Device(ADDRESS, "d1", local=APPLICATION.replace(":work", ":wrok"))


class Raw:
    """A client written from the manual's wire format alone."""

    def __init__(self, address, routing_id=None):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.routing_id = routing_id or os.urandom(16).hex().encode()
        self.socket.connect(address)

    def send(self, **message):
        self.socket.send(msgpack.packb(message))

    def answer(self, gateway):
        gateway.until(lambda: self.socket.poll(0))
        return msgpack.unpackb(self.socket.recv())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close(linger=0)


def test_the_wire_format_is_as_the_manual_gives_it_and_bad_messages_harm_nobody(host):
    gateway = host()
    with Raw(ADDRESS) as client, Raw(ADDRESS, b"short") as guessable:
        client.send(type="hello", version=1, device="d0", n=1, waiting=[7])
        assert client.answer(gateway) == {"type": "welcome", "n": 1, "unknown": [7]}
        for _ in range(2):
            client.send(type="task", id=7, data=b"abc")
        for bad in ({"data": "text"}, {"data": b"", "deadline_s": float("nan")}, {"data": b"", "again": 1}):
            client.send(type="task", id=8, **bad)
            assert client.answer(gateway).items() >= {"type": "error", "id": 8, "code": "bad_message"}.items()
        for frame in (b"", b"\xc1", b"\x01", b"\x81\x01\x01", msgpack.packb({"type": "dance"})):
            client.socket.send(frame)
            assert client.answer(gateway).items() >= {"id": None, "code": "bad_message"}.items()
        guessable.send(type="hello", version=1, device="d0")
        assert "routing id" in guessable.answer(gateway)["detail"]
        gateway.run(1)
        assert client.answer(gateway) == {"type": "result", "id": 7, "data": work(b"abc"), "ran_on": "u1"}


def test_over_tcp_a_device_needs_its_own_key_and_gets_only_its_own_results(host):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    keys, borrowed, forged = Path("keys"), Path("borrowed"), Path("forged")
    create_keys(keys, scenario().device.ids)
    create_keys(forged, ["d0"])
    shutil.copy(keys / "gateway.key", forged)
    shutil.copytree(keys, borrowed)
    shutil.copy(keys / "device-d1.key_secret", borrowed / "device-d0.key_secret")
    assert (keys / "device-d0.key_secret").stat().st_mode & 0o777 == 0o600
    gateway = host(address, keys)
    with pytest.raises(ValueError, match="needs keys"):
        Device(address, "d0")
    with Raw(address) as keyless, Device(address, "d0", keys=keys) as d0, Device(address, "d1", keys=keys) as d1:
        keyless.send(type="hello", version=1, device="d0")
        keyless.send(type="task", id=1, data=b"keyless")
        for folder in (borrowed, forged):
            with Device(address, "d0", keys=folder) as impostor:
                assert gateway.code(impostor.submit(b"x")) == "unauthorized"
        futures = [d0.submit(b"zero"), d1.submit(b"one")]  # each has the id 1
        gateway.run(2)
        gateway.until(lambda: all(future.done() for future in futures))
        assert not keyless.socket.poll(0)
    assert [future.result().data for future in futures] == [work(b"zero"), work(b"one")]
