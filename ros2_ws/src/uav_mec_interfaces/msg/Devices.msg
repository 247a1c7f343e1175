# World, or a user's gateway, to ground station, every tick. Devices are in the scenario's order.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
float64[] positions_m  # x, y of each device in turn
float64[] backlog_bits  # at the end of the last slot
float64[] arriving_bits  # join the backlog now, if this slot is in the service time
float64[] arrived_bits  # in all, before this slot
float64[] computed_bits  # in all, on the device itself
float64[] energy_j  # in all
float64[] sent_bits  # in all, to each UAV

# What was sent in the last slot, which telemetry does not show yet: a table with a row for each link.
int64[] delivered_uavs  # to this UAV
int64[] delivered_devices  # from this device
float64[] delivered_bits  # this many bits
