# What one UAV does in one slot, as three tables. Devices and edge clouds are numbered by their row in the scenario.

int64[] link_devices  # the devices that may send
float64[] link_airtime  # each one's share of the slot
float64[] link_bandwidth_hz  # and its bandwidth

int64[] compute_devices  # the devices whose bits run on board
float64[] compute_bits  # at most this many of each
float64[] compute_hz  # at this frequency

int64[] relay_devices  # the devices whose bits are passed on
int64[] relay_clouds  # to this edge cloud
float64[] relay_bits  # at most this many of each
