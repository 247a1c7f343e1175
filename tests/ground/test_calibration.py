"""`uav-mec calibrate`, on logs made from a known model and on real flights."""

import csv
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v10 import common as mavlink1
from pymavlink.dialects.v20 import common as mavlink2

from uav_mec_bringup.cli import main
from uav_mec_core.physics.propulsion import FixedWing, RotaryWing
from uav_mec_ground.autopilots.calibration.logs import read_log
from uav_mec_planner.files.documents import read_document

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is not here")
COPTER = RotaryWing(blade_power_w=150, induced_power_w=320, induced_speed_mps=6, drag_w_per_mps3=0.03)
PLANE = FixedWing(c1=0.012, c2=900)
VOLTS = 22.0
UNIX = "timestamp,vx,vy,vz,power"


def flight(model=COPTER, speeds_mps=(0, 3, 6, 9, 12, 15)):
    """Rows of time, velocity and power. Idling, climbing, speeding up and turning all draw what the model does not."""
    rng, rows = np.random.default_rng(0), [(0, 0, 0, 25)] * 600 + [(speeds_mps[0], 0, 2, 800)] * 200
    for before, speed in zip((0, *speeds_mps), speeds_mps, strict=False):
        rows += [(v, 0, 0, 900) for v in np.linspace(before, speed, 10)]
        rows += [(speed, 0, 0, float(model.power_w(speed)))] * 150
    rows += [(speed * np.cos(angle), speed * np.sin(angle), 0, 900) for angle in np.arange(300) * 0.05]
    table = np.array(rows, dtype=float)
    table[:, :3] += rng.normal(0, 0.05, (len(table), 3))
    table[:, 3] *= rng.normal(1, 0.03, len(table))
    return np.column_stack([np.arange(len(table)) * 0.2, table])


def write_csv(path, table, header="time_s,vx_mps,vy_mps,vz_mps,power_w"):
    np.savetxt(path, table, "%.4f", ",", header=header, comments="")


def write_other_csv(path, table):
    time_s, vx, vy, vz, power_w = table.T
    columns = [time_s, np.hypot(vx, vy), vz.cumsum() * 0.2, np.full(len(table), VOLTS), power_w / VOLTS]
    write_csv(path, np.column_stack(columns)[:1700], "Time,Speed,Altitude,Voltage,Current")


def write_tlog(path, table, mavlink=mavlink2, kind=2, tailwind_mps=0):
    """With a stretch of noise in the middle, and cut off in the last packet."""
    codec, packets = mavlink.MAVLink(None, 1, 1), []
    for time_s, vx, vy, vz, power_w in table:
        velocity = [round(100 * value) for value in (vy, vx + tailwind_mps, -vz)]
        current = round(100 * power_w / VOLTS)
        messages = [
            codec.heartbeat_encode(kind, 3, 0, 0, 4),
            codec.global_position_int_encode(0, 0, 0, 0, 0, *velocity, 0),
            codec.vfr_hud_encode(np.hypot(vx, vy), 0, 0, 0, 0, 0),
            codec.battery_status_encode(0, 0, 0, 0, [11000] * 2 + [65535] * 8, current, 0, -1, 50)
            if mavlink is mavlink2
            else codec.sys_status_encode(0, 0, 0, 0, 22000, current, *[0] * 7),
        ]
        packets += [struct.pack(">Q", round((1.7e9 + time_s) * 1e6)) + message.pack(codec) for message in messages]
    packets.insert(len(packets) // 2, np.random.default_rng(0).bytes(2000))
    path.write_bytes(b"".join(packets)[:-5])


def write_ulog(path, table):
    """With two batteries that share the load."""

    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        record("F", b"vehicle_local_position:uint64_t timestamp;float vx;float vy;float vz;"),
        record("F", b"battery_status:uint64_t timestamp;float voltage_v;float current_a;"),
        record("A", struct.pack("<BH", 0, 0) + b"vehicle_local_position"),
        *(record("A", struct.pack("<BH", battery, 1 + battery) + b"battery_status") for battery in (0, 1)),
    ]
    for time_s, vx, vy, vz, power_w in table:
        stamp = round(time_s * 1e6)
        parts.append(record("D", struct.pack("<HQfff", 0, stamp, vy, vx, -vz)))
        parts += [record("D", struct.pack("<HQff", topic, stamp, VOLTS, power_w / VOLTS / 2)) for topic in (1, 2)]
    path.write_bytes(b"".join(parts))


def write_airdata(path, table):
    """Some of the columns that Airdata exports for a DJI flight."""
    time_s, *velocity_mps, power_w = table.T
    vx, vy, vz = np.array(velocity_mps) / 0.44704
    columns = [1000 * time_s, np.hypot(vx, vy), np.full(len(table), VOLTS), 30 + 0 * vx, vx, vy, -vz, power_w / VOLTS]
    header = "time(millisecond),speed(mph),voltage(v),max_speed(mph), xSpeed(mph), ySpeed(mph), zSpeed(mph),current(A)"
    write_csv(path, np.column_stack(columns), header)


def write_other_units(path, table):
    """With discharge as a negative current."""
    time_s, vx, vy, vz, power_w = table.T
    columns = [
        time_s * 1e6,
        np.hypot(vx, vy) * 3.6,
        vz.cumsum() * 0.2 / 0.3048,
        0 * vx + 1e3 * VOLTS,
        -1e3 * power_w / VOLTS,
    ]
    write_csv(path, np.column_stack(columns)[:1700], "Time [µs],Speed [km/h],height_ft,Voltage (mV),current_ma")


def dataflash_records(table, firmware="ArduCopter V4.5.7", tailwind_mps=0, ekf=True):
    """With two batteries, a third monitor that sums them, and a second filter that has diverged."""
    formats = {
        "MSG": ("QZ", "TimeUS,Message"),
        "PARM": ("QNf", "TimeUS,Name,Value"),
        "XKF1": ("QBcfff", "TimeUS,C,Roll,VN,VE,VD"),
        "GPS": ("QBBfff", "TimeUS,I,Status,Spd,GCrs,VZ"),
        "BAT": ("QBfc", "TimeUS,Inst,Volt,Curr"),
        "ARSP": ("QBf", "TimeUS,I,Airspeed"),
    }
    records = [("MSG", 0, firmware), ("PARM", 0, "BATT3_MONITOR", 10)]
    for time_s, vx, vy, vz, power_w in table:
        stamp, east = round(time_s * 1e6), vx + tailwind_mps
        records += [("XKF1", stamp, core, 0, vy, east * (1 + core), -vz) for core in (0, 1) if ekf]
        records += [("GPS", stamp, 0, 3, np.hypot(east, vy), np.degrees(np.arctan2(east, vy)), -vz)]
        records += [("BAT", stamp, n, VOLTS, share * power_w / VOLTS) for n, share in enumerate((0.5, 0.5, 1))]
        records += [("ARSP", stamp, 0, np.hypot(vx, vy))]
    return formats, records


def write_bin(path, table, **options):
    """With a stretch of noise in the middle, and cut off in the last record."""
    (formats, records), parts = dataflash_records(table, **options), []
    bodies = {kind: "<" + codes.translate({90: "64s", 78: "16s", 99: "h"}) for kind, (codes, _) in formats.items()}
    for number, (kind, texts) in enumerate(formats.items()):
        length = 3 + struct.calcsize(bodies[kind])
        parts.append(b"\xa3\x95\x80" + struct.pack("BB4s16s64s", number, length, *map(str.encode, (kind, *texts))))
    for kind, *values in records:
        pairs = zip(formats[kind][0], values, strict=True)
        packed = [v.encode() if code in "ZN" else round(100 * v) if code == "c" else v for code, v in pairs]
        parts.append(b"\xa3\x95" + bytes([list(formats).index(kind)]) + struct.pack(bodies[kind], *packed))
    parts.insert(len(parts) // 3, b"\xa3\x95\x77" + np.random.default_rng(0).bytes(2000))
    path.write_bytes(b"".join(parts)[:-5])


def write_text_log(path, table):
    formats, records = dataflash_records(table)
    lines = [("FMT", number, 0, kind, *texts) for number, (kind, texts) in enumerate(formats.items())] + records
    path.write_text("".join(", ".join(map(str, line)) + "\n" for line in lines))


@pytest.fixture
def calibrate(tmp_path, capsys):
    """Returns the exit status, what was said, and the fitted values."""

    def run(*arguments):
        out = tmp_path / "fit.yaml"
        with pytest.raises(SystemExit) as ending:
            main(["calibrate", "--out", str(out), *map(str, arguments)])
        document = read_document(out) if out.exists() else {"propulsion": None}
        assert list(document) == ["propulsion"]
        return ending.value.code, "".join(capsys.readouterr()), document["propulsion"]

    return run


@pytest.mark.parametrize(
    "name, write",
    [
        ("a.csv", write_csv),
        ("b.csv", write_other_csv),
        ("unix-ms.csv", lambda path, table: write_csv(path, table * (1e3, 1, 1, 1, 1) + (1.7e12, 0, 0, 0, 0), UNIX)),
        ("a.tlog", write_tlog),
        ("b.tlog", lambda path, table: write_tlog(path, table, mavlink1)),
        ("a.ULG", write_ulog),
        ("airdata.csv", write_airdata),
        ("units.csv", write_other_units),
        ("00000042.BIN", write_bin),
        ("gps.bin", lambda path, table: write_bin(path, table, ekf=False)),
        ("a.log", write_text_log),
    ],
)
def test_a_known_model_is_found_from_the_steady_level_flight_alone(calibrate, tmp_path, name, write):
    write(tmp_path / name, flight())
    status, said, fitted = calibrate(tmp_path / name)
    assert status == 0 and "0.1 to 15.0 m/s" in said
    speeds_mps = np.arange(16)
    assert RotaryWing(**fitted).power_w(speeds_mps) == pytest.approx(COPTER.power_w(speeds_mps), rel=0.02)


def test_a_monitor_that_sums_the_others_is_not_counted_with_them(tmp_path):
    codec = mavlink2.MAVLink(None, 1, 1)
    messages = [codec.global_position_int_encode(*[0] * 9), codec.param_value_encode(b"BATT_MONITOR", 10, 2, 1, 0)]
    for number, current in enumerate([3000, 1000, 2000]):
        messages.append(codec.battery_status_encode(number, 0, 0, 0, [10_000] + [65535] * 9, current, 0, 0, 50))
    (tmp_path / "a.tlog").write_bytes(b"".join((17 * 10**14).to_bytes(8, "big") + m.pack(codec) for m in messages))
    assert [series[0, 1] for series in read_log(tmp_path / "a.tlog").powers_w] == [100, 200]


def test_a_plane_is_fitted_by_its_airspeed(calibrate, tmp_path):
    write_tlog(tmp_path / "a.tlog", flight(PLANE, (12, 15, 18, 22)), kind=1, tailwind_mps=4)
    assert calibrate(tmp_path / "a.tlog")[2] == pytest.approx(PLANE.model_dump(), rel=0.03)
    write_bin(tmp_path / "a.bin", flight(PLANE, (12, 15, 18, 22)), firmware="ArduPlane V4.5.7", tailwind_mps=4)
    assert calibrate(tmp_path / "a.bin")[2] == pytest.approx(PLANE.model_dump(), rel=0.03)


def level_legs(path, header, *legs):
    """Ten seconds of each row."""
    write_csv(path, np.column_stack([np.arange(20 * len(legs)) / 2, np.repeat(legs, 20, axis=0)]), f"time_s,{header}")
    return path


@pytest.mark.parametrize(
    "header, leg, row",
    [
        ("speed(mph),voltage(v),current(A)", (11, 12, 7), r"4.9 +\d+ +84.0 +84.0"),
        ("speed_mps,voltage_v,current_a", (5, 15, -12), r"5.0 +\d+ +180.0 +180.0"),
        ("speed(kt),power(kW),vz(furlongs)", (10, -0.2, 0), r'(?s)5.1 +\d+ +200.0.*"vz\(furlongs\)" is not read'),
    ],
)
def test_units_and_the_sign_of_the_current_come_from_the_log(calibrate, tmp_path, header, leg, row):
    status, said, _ = calibrate(level_legs(tmp_path / "a.csv", header, leg))
    assert status == 0 and re.search(row, said), said


@pytest.mark.parametrize(
    "header, legs, words",
    [
        ("speed,voltage,current", [(5, 15000, 12)], "state its unit, as in voltage(mV)"),
        ("speed,voltage,current", [(5, 15, -1)], "no current reading"),
        ("speed,power", [(5, 0.18)], "no UAV flies on 0.18 W"),
        ("speed,power", [(5, 180e3)], "no UAV flies on 180,000 W"),
        ("speed,power", [(500, 180)], "no multirotor flies level at 500.0 m/s"),
        ("speed,power", [(2, 100), (4, 200), (6, 500), (8, 1100)], "no multirotor draws power as these logs do"),
        ("speed,power", [(2, 200), (4, 600), (6, 200), (8, 600)], "no multirotor draws power as these logs do"),
    ],
)
def test_a_fit_that_no_uav_could_have_is_refused(calibrate, tmp_path, header, legs, words):
    status, said, fitted = calibrate(level_legs(tmp_path / "a.csv", header, *legs))
    assert (status, fitted) == (2, None) and words in said


@pytest.mark.parametrize(
    "words, table",
    [
        ("no current reading", flight() * (1, 1, 1, 1, 0)),
        ("no usable flight", flight()[:600]),
        ("no usable flight", flight()[:790]),
        ("no usable flight", flight()[:3]),
        ("no usable flight", flight() * (1000, 1, 1, 1, 1)),
    ],
)
def test_a_useless_log_is_named_and_left_out(calibrate, tmp_path, words, table):
    write_csv(tmp_path / "bad.csv", table)
    write_csv(tmp_path / "good.csv", flight())
    status, said, fitted = calibrate(tmp_path / "bad.csv")
    assert (status, fitted) == (2, None) and "bad.csv" in said and words in said
    status, said, fitted = calibrate(tmp_path / "bad.csv", tmp_path / "good.csv")
    assert "left out" in said and fitted == calibrate(tmp_path / "good.csv")[2]


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("a.ulg", b"not a log at all, only words", "no readable ULog"),
        ("a.ulg", b"", "no readable ULog"),
        ("a.tlog", bytes(range(256)) * 9, "no vehicle's position"),
        ("a.csv", b"Zeit,Leistung\n1,2\n", "such as time_s, vx_mps, vy_mps"),
        ("a.csv", b"time,power\n1,2\n", "no time or no speed"),
        ("a.csv", b"time,speed,power\n1,2,3\n2,fast,3\n", 'line 3: speed is "fast"'),
        ("a.csv", b"time,speed\n1,2\n", "no current reading"),
        ("a.bin", b"", "no velocity"),
        ("DJIFlightRecord_1.txt", b"\x29\x03" + bytes(20), "export it as CSV"),
        ("a.tlog", None, "No such file"),
    ],
)
def test_an_unreadable_log_gets_a_message(calibrate, tmp_path, name, content, words):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    status, said, _ = calibrate(tmp_path / name)
    assert status == 2 and name in said and words in said


def test_a_log_is_never_overwritten(calibrate, tmp_path):
    write_csv(log := tmp_path / "a.csv", flight())
    assert calibrate(log, "--out", log)[0] == 2 and log.read_text().startswith("time_s")


@needs_data
def test_real_flights_are_matched_within_8_percent_at_each_speed(calibrate):
    paths = sorted((DATA / "flights").glob("*.csv"))
    model = RotaryWing(**calibrate(*paths)[2])
    for path, speed_mps in zip(paths, (2, 4, 6, 8), strict=True):
        with path.open() as file:
            rows = np.array(
                [[row[key] for key in ("v_x", "v_y", "power")] for row in csv.DictReader(file)], dtype=float
            )
        cruising = np.abs(np.hypot(rows[:, 0], rows[:, 1]) - speed_mps) < 0.3
        assert float(model.power_w(speed_mps)) == pytest.approx(rows[cruising, 2].mean(), rel=0.08)


@needs_data
def test_px4s_simulated_battery_is_no_current_reading(calibrate):
    status, said, _ = calibrate(DATA / "px4" / "flight.tlog")
    assert status == 2 and "no current reading" in said
