import warnings

import pytest

from uav_mec_planner import load_scenario

LINES = {
    "planner": "makespan",
    "defaults": "{uav: {cpu_hz: 3e9}, device: {task_bits: 1e6, cycles_per_bit: 300}}",
    "uavs": "{random: 1}",
    "devices": "d.csv",
}


@pytest.fixture
def load(tmp_path):
    """Loads a scenario with these lines of YAML, beside `table` as d.csv. Its warnings are then in `load.notes`."""

    def load(table=None, **lines):
        if table is not None:
            (tmp_path / "d.csv").write_bytes(table.encode() if isinstance(table, str) else table)
        (tmp_path / "s.yaml").write_text("".join(f"{key}: {value}\n" for key, value in (LINES | lines).items()))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            scenario = load_scenario(tmp_path / "s.yaml")
        load.notes = "\n".join(str(warning.message) for warning in caught)
        return scenario

    return load
