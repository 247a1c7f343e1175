"""`uav-mec schema`."""

import json

from uav_mec_planner.files.scenario.schema import scenario_schema


def schema() -> None:
    print(json.dumps(scenario_schema(), indent=1))
