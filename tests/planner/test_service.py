"""The planner service, in real processes and over real sockets."""

import shutil
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
import zmq

from uav_mec_core.keys import create_keys
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Decision
from uav_mec_core.wire import pack
from uav_mec_planner import InputError, load_scenario, solve
from uav_mec_planner.requests import DecideRequest, LocalPlanner, Refusal, SolveRequest
from uav_mec_planner.service import client, server
from uav_mec_planner.service.client import PlannerClient
from uav_mec_planner.service.protocol import NextSlot
from uav_mec_planner.service.worker import RequestHandler

METHODS = """
import os, time
from uav_mec_planner import solve
def die(scenario, search): os._exit(3)
def hang(scenario, search): time.sleep(600)
def work(scenario, search): return solve(scenario)
"""


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("makespan", overrides={"devices": {"random": 4}})


@pytest.fixture(scope="module")
def decide_request():
    from uav_mec_sim.runner import Simulation

    class Caught(Exception):  # noqa: N818
        pass

    def catch(_planner, request):
        raise Caught(request)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Caught) as caught:
        patch.setattr(LocalPlanner, "submit", catch)
        Simulation(load_scenario("demo")).step()
    return caught.value.args[0]


@pytest.fixture
def methods(tmp_path):
    (tmp_path / "methods.py").write_text(METHODS)
    return tmp_path / "methods.py"


@pytest.fixture
def keys(tmp_path):
    create_keys(tmp_path / "keys")
    return tmp_path / "keys"


@pytest.fixture
def connect():
    with ExitStack() as stack:
        yield lambda *where: stack.enter_context(closing(PlannerClient(120, *where)))


class Serving:
    def __init__(self, *arguments):
        self._server = server.Server(*arguments)
        self._stopping = threading.Event()
        self.address = self._server.address
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        with closing(self._server):
            while not self._stopping.is_set():
                self._server.step()

    def close(self):
        self._stopping.set()
        self._thread.join()


@pytest.fixture
def serve(keys):
    with ExitStack() as stack:
        yield lambda *files, address="tcp://127.0.0.1:*": stack.enter_context(closing(Serving(address, keys, files)))


def reply_of(planner):
    while (reply := planner.poll()) is None:
        planner.wait(0.05)
    return reply


def ask(planner, request):
    planner.submit(request)
    return reply_of(planner)


@pytest.mark.parametrize("remote", [False, True])
def test_a_service_that_dies_or_hangs_is_replaced(remote, scenario, methods, keys, serve, connect, monkeypatch):
    planner = connect(serve(methods).address, keys) if remote else connect()
    died = ask(planner, SolveRequest(scenario, f"{methods}:die"))
    assert (died.kind, died.reason) == ("unavailable", "the planner service died (exit status 3)")

    planner.submit(SolveRequest(scenario, f"{methods}:hang"))
    planner.wait(0.5)
    assert planner.poll() is None
    with monkeypatch.context() as patch:
        patch.setattr(client, "time", type("Later", (), {"monotonic": lambda: time.monotonic() + 121}))
        assert "no answer in 120 s" in planner.poll().reason

    assert ask(planner, SolveRequest(scenario, f"{methods}:work")).uavs == solve(scenario).uavs
    assert planner.poll() is None


def test_an_online_scenario_is_sent_once_and_again_after_a_restart(decide_request, keys, serve, connect, monkeypatch):
    sent = []
    monkeypatch.setattr(client, "pack", lambda request: sent.append(type(request)) or pack(request))
    first = serve()
    planner = connect(first.address, keys)
    expected = pack(LocalPlanner().answer(decide_request))
    assert [pack(ask(planner, decide_request)) for _ in range(2)] == [expected] * 2
    first.close()
    serve(address=first.address)
    assert ask(planner, decide_request).kind == "unavailable"
    assert pack(ask(planner, decide_request)) == expected
    assert sent == [DecideRequest, NextSlot, NextSlot, DecideRequest]


def test_over_tcp_a_file_runs_only_if_the_operator_allowed_it(scenario, methods, keys, serve, connect):
    refusal = ask(connect(serve().address, keys), SolveRequest(scenario, f"{methods}:die"))
    assert refusal.kind == "input"
    assert "--allow" in refusal.reason


def test_a_client_with_another_key_is_turned_away(scenario, keys, serve, connect, tmp_path):
    create_keys(tmp_path / "stranger")
    shutil.copy(keys / "server.key", tmp_path / "stranger")
    refusal = ask(connect(serve().address, tmp_path / "stranger"), SolveRequest(scenario, "default"))
    assert "check the keys" in refusal.reason


def test_a_client_without_curve_is_turned_away(serve):
    with zmq.Context() as context, context.socket(zmq.DEALER) as plain:
        plain.linger = 0
        with plain.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED) as monitor:
            plain.connect(serve().address)
            assert zmq.utils.monitor.recv_monitor_message(monitor)["event"] == zmq.EVENT_DISCONNECTED
            plain.disable_monitor()


def test_an_oversized_request_is_refused_at_either_end(scenario, keys, serve, connect, monkeypatch):
    monkeypatch.setattr(server, "MAX_MESSAGE_BYTES", 1000)
    planner = connect(serve().address, keys)
    assert "broke" in ask(planner, SolveRequest(scenario, "default")).reason
    monkeypatch.setattr(client, "MAX_MESSAGE_BYTES", 1000)
    assert ask(planner, SolveRequest(scenario, "default")).kind == "input"


@pytest.mark.parametrize("data", [b"", b"\xc1", pack([1, 2]), pack(Refusal("input", ""))])
def test_nonsense_gets_a_refusal(data):
    assert RequestHandler().answer(data).kind == "input"


def decision_with(work=None, **changes):
    """A decision for one UAV and one device, with other values for any of its own or its allocation's fields."""
    allocation = Allocation(
        work=(Work(),) if work is None else work,
        device_cpu_hz=changes.pop("device_cpu_hz", np.zeros(1)),
        device_tx_power_w=np.zeros(1),
    )
    return replace(Decision(allocation=allocation, paths_m=np.zeros((1, 1, 3))), **changes)


@pytest.fixture
def reply_to(scenario, connect, monkeypatch):
    """What a client makes of a value that its service sends."""

    def reply_to(value):
        service = Mock(**{"receive.return_value": pack(value)})
        monkeypatch.setattr(client, "PlannerWorker", lambda: service)
        planner = connect()
        planner.submit(SolveRequest(scenario, "default"))
        return planner.poll()

    return reply_to


@pytest.mark.parametrize(
    ("value", "fault"),
    [
        (None, "it is no plan, decision or refusal"),
        (Work(), "it is no plan, decision or refusal"),
        (Refusal("later", "busy"), "its refusal has no known kind"),
        (Refusal(np.zeros(2), "busy"), "its refusal has no known kind"),
        (Refusal("input", None), "or no reason"),
        (decision_with(allocation=None), "allocation is not an Allocation"),
        (decision_with(work=3), "work is not a tuple of Work"),
        (decision_with(work=(None,)), "work is not a tuple of Work"),
        (decision_with(work=(Work(link_devices=np.array([0.5])),)), "link_devices is not a NumPy array of whole"),
        (decision_with(work=(Work(compute_bits=[1.0]),)), "compute_bits is not a NumPy array of numbers"),
        (decision_with(device_cpu_hz="fast"), "device_cpu_hz is not an array of numbers"),
        (decision_with(paths_m=None), "paths_m is not an array of numbers"),
        (decision_with(paths_m=[[1.0], [1.0, 2.0]]), "paths_m is not an array of numbers"),
        (decision_with(openings_m={}), "openings_m is not an array of numbers"),
        (decision_with(memory=7), "memory is not a dict"),
        (decision_with(overload=np.zeros(2)), "overload is not a string"),
    ],
)
def test_a_misformed_reply_becomes_a_refusal(reply_to, value, fault):
    refusal = reply_to(value)
    assert refusal.kind == "unavailable"
    assert fault in refusal.reason


def test_a_decision_arrives_with_the_types_that_kernels_take(reply_to):
    work = Work(link_devices=np.zeros(0), compute_devices=np.array([0]), compute_bits=np.array([5]))
    decision = reply_to(decision_with(work=[work], device_cpu_hz=[1], paths_m=np.ones((1, 1, 3), int)))
    (work,) = decision.allocation.work
    assert work.link_devices.dtype == work.compute_devices.dtype == np.int64
    assert work.compute_bits.dtype == decision.allocation.device_cpu_hz.dtype == decision.paths_m.dtype == np.float64
    assert work.compute_bits.tolist() == [5.0]


def test_secret_keys_are_private_and_missing_ones_are_named(keys):
    assert {path.stat().st_mode & 0o077 for path in keys.glob("*.key_secret")} == {0}
    (keys / "client.key_secret").unlink()
    with pytest.raises(InputError, match=r"client\.key_secret: no CURVE key"):
        PlannerClient(1, "tcp://127.0.0.1:1", keys)
