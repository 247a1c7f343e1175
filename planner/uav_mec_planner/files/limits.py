"""How much input is taken. Each limit is far above real use, and is checked before the memory is spent."""

MIB = 2**20

YAML_BYTES = 4 * MIB
FILE_BYTES = 128 * MIB  # any other file, and the unpacked size of a workbook
NESTING = 32
YAML_VALUES = 2_000_000  # with every alias expanded
TABLE_ROWS = 1_000_000  # of a trace or of tracks
LOG_ROWS = 2 * TABLE_ROWS  # of a flight log
TABLE_COLUMNS = 2_000
ROWS = {"uavs": 1_000, "devices": 100_000, "edge_clouds": 1_000}
BUILDINGS = 100_000  # in a site's window
PIXELS = 50_000_000  # of an elevation file, in that window
SLOTS = 1_000_000  # of the service, and of the longest way home
PAIRS = 10_000_000  # devices × UAVs, and devices × edge clouds
PLAN_SIZE = 50_000_000  # UAVs × max(devices, UAVs) × slots, where a plan holds every slot
MISSION_SIZE = 100_000_000_000  # the same product, for the other planners
