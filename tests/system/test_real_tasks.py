"""Real tasks through real processes, while some of those are killed."""

import csv
import random
import threading
import time
from collections import Counter
from concurrent.futures import wait
from contextlib import ExitStack

from tests.ctrl.tasks import application
from tests.system.conftest import PATIENCE_S
from uav_mec_ctrl.device import MAX_BYTES, Device

DEVICES = ("d0", "d1", "d2", "d3")


def test_a_thousand_tasks_outlive_a_failure_a_lost_link_and_a_killed_station_gateway_and_cloud(
    fly, write_scenario, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    work = {"task_bits": 8e5, "cycles_per_bit": 10, "arrival_rate_hz": 10}
    scenario = write_scenario(
        ids=("uav1", "uav2", "uav3"),
        airspace={"x_m": [-100, 100], "y_m": [-100, 100], "altitude_m": [10, 10]},
        time={"slot_s": 0.25, "horizon_s": 100_000},
        radio={"bandwidth_hz": 2e7, "backhaul_bandwidth_hz": 2e7},
        devices=[{"id": name, "x_m": 15 * n - 95, "y_m": 10} | work for n, name in enumerate(DEVICES)],
        edge_clouds=[{"id": "depot", "x_m": -70, "y_m": -10, "cpu_hz": 3e9}],
        faults=[
            {"at_s": 2, "uav": "uav1", "kind": "failure"},
            {"at_s": 0.5, "uav": "uav2", "kind": "link_loss", "duration_s": 4},
        ],
    )
    flags = "--application", f"{application.__file__}:work", "--tasks", "ipc://tasks", "--task-timeout", "3"
    run, rng = fly(scenario, *flags, speed=1), random.Random(0)
    payloads = [b"slow " + rng.randbytes(99_995) for _ in range(1000)]
    victims = {550: "nodes.ground", 700: "nodes.gateway", 850: "nodes.cloud"}
    futures, endings, room = [], Counter(), threading.Semaphore(300)
    with ExitStack() as stack:
        devices = [stack.enter_context(Device("ipc://tasks", name, patience_s=PATIENCE_S)) for name in DEVICES]
        run.reach_phase("service")
        for number, payload in enumerate(payloads):
            assert room.acquire(timeout=PATIENCE_S), run.output
            futures.append(rng.choice(devices).submit(payload))
            futures[-1].add_done_callback(lambda _, number=number: (endings.update([number]), room.release()))
            if number in victims:
                run.member(victims[number]).kill()
            time.sleep(0.01)
        assert not wait(futures, PATIENCE_S).not_done, run.output
        largest = b"echo ".ljust(MAX_BYTES)
        odd = [devices[0].submit(payload) for payload in (b"hang", b"exit", largest)]
        assert [future.exception(PATIENCE_S).code for future in odd[:2]] == ["timeout", "crashed"]
        assert odd[2].result(PATIENCE_S).data == largest
        run.advance(2)
        run.family()
        run.process.terminate()
        run.finish()

    monkeypatch.setattr(application.time, "sleep", lambda _: None)
    assert [future.result().data for future in futures] == [application.work(payload) for payload in payloads]
    assert endings == Counter(range(1000))
    assert {"uav1", "uav2", "uav3"} <= {future.result().ran_on for future in futures}
    assert {("link_lost", "uav1"), ("link_restored", "uav2"), ("station_restarted", None)} <= set(run.events())
    assert "world was killed by signal 9; starting it again" in run.output
    with (run.folder.path / "logs" / "tasks.csv").open() as file:
        assert any(int(row["attempts"]) > 1 for row in csv.DictReader(file)), "no task was on the UAV that failed"
    summary = run.folder.summary()
    assert summary["tasks"]["completed"] >= 1001 and summary["tasks"]["failed"] == 2
    assert summary["bits"]["lost"] == summary["bits"]["queued"] == 0
