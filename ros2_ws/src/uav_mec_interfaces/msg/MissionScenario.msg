# Ground station to every UAV and edge cloud, latched: the one scenario of the mission.

uint8[] json_zlib  # the text of the run's scenario.json, compressed with zlib
