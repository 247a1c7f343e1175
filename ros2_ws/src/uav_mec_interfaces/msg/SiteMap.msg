# Ground station to UAVs, latched: the site of the mission's scenario as rasters, ready to test paths and links against.
# Each raster is zlib of little-endian float64, by rows from the south. One that is the same everywhere has one value.

string site_sha256  # of the scenario's `site` as JSON, so that a map is never taken for another site's
uint8[] floor_m  # the lowest z that is clear over each cell
uint8[] ceiling_m  # the highest
uint8[] obstacles_m  # the floor that buildings and zones alone would give
uint8[] roofs_m  # the z of the roof over each cell's centre
