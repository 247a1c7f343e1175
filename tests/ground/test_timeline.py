import numpy as np
import pytest

from tests.missions import small
from tests.runs import index_at, read_history, record, troubled_run, write_history
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.runs.frames import Frame
from uav_mec_ground.views.timeline import Timeline, thinned
from uav_mec_planner import InputError


@pytest.fixture
def folder(tmp_path):
    return troubled_run(tmp_path)


def read(folder):
    timeline = Timeline(folder)
    timeline.update()
    return timeline


def test_the_reader_knows_all_that_the_writer_writes(folder):
    for written in read_history(folder):
        assert Frame.model_validate(written).model_dump(mode="json", exclude_unset=True) == written


def test_the_history_agrees_with_the_summary(folder):
    timeline, summary = read(folder), folder.summary()
    assert [(timeline.time_s(entry.tick), entry.note.kind) for entry in timeline.entries] == [
        (event["time_s"], event["kind"]) for event in summary["events"]
    ]
    for uav, row in enumerate(summary["uavs"]):
        assert timeline.last.uavs.energy_j[uav] == pytest.approx(list(row["energy_j"].values()), rel=1e-5)
        assert timeline.last.uavs.mean_power_w[uav] == pytest.approx(row["mean_power_w"], abs=0.05)
    assert sum(timeline.totals.devices.arrived_bits) == pytest.approx(summary["bits"]["arrived"])
    assert timeline.last.completed_bits == pytest.approx(summary["bits"]["completed"])
    # Each device's share goes by telemetry, and lacks what the UAV that failed did after its last report.
    unreported_bits = summary["bits"]["completed"] - sum(timeline.totals.devices.completed_bits)
    assert -1e-3 * summary["bits"]["completed"] < unreported_bits <= 3e9 / 500  # one slot of its CPU


def test_a_silent_uav_has_no_position(folder):
    frames, positions_m = read_history(folder), read(folder).samples().position_m
    assert np.isnan(positions_m[index_at(frames, 9), :, 0]).tolist() == [True, False, False]
    assert np.isfinite(positions_m[index_at(frames, 20)]).all()


def test_moving_devices_carry_their_positions(tmp_path, folder):
    moving = record(small(uavs=1, time={"horizon_s": 4}, online={"mobility": {}}), tmp_path / "moving")
    assert len(read(moving).last.devices.position_m) == 9
    assert read(folder).last.devices.position_m is None


def test_a_line_is_read_once_it_is_whole(folder):
    lines = folder.history_path.read_bytes().splitlines(keepends=True)
    folder.history_path.unlink()
    timeline = read(folder)
    for content, count in ((lines[0] + lines[1][:50], 1), (b"".join(lines[:3]), 3)):
        folder.history_path.write_bytes(content)
        timeline.update()
        assert (len(timeline), timeline.damaged_lines, timeline.frame(count - 1).tick) == (count, 0, count - 1)


def test_damaged_lines_are_counted_and_passed_over(folder):
    first, second, *_ = read_history(folder)
    too_few = second | {"uavs": second["uavs"] | {"power_w": [1]}}
    no_path = second | {"uavs": second["uavs"] | {"path_m": [[], [], []]}}
    write_history(folder, [first, [], too_few, no_path, second | {"arrived_bits": float("nan")}, second])
    with folder.history_path.open("ab") as file:
        file.write(b'{"tick": 3, \xff\n')
    timeline = read(folder)
    assert (timeline.samples().tick.tolist(), timeline.damaged_lines) == ([0, 1], 5)


def test_a_history_that_is_moved_aside_is_an_error(folder):
    timeline = read(folder)
    RunFolder.create(folder.path, small())
    with pytest.raises(InputError, match="another run"):
        timeline.frame(3)


def test_thinning_keeps_peaks_or_means_and_gaps():
    times_s, values = np.arange(6.0), np.array([1, 9, np.nan, 4, np.nan, np.nan])
    np.testing.assert_equal(thinned(times_s, values, 3), ([0, 2, 4], [9, 4, np.nan]))
    np.testing.assert_equal(thinned(times_s, values, 3, peaks=False)[1], [5, 4, np.nan])
    np.testing.assert_equal(thinned(times_s, values, 100), (times_s, values))
