# Devices to UAV: all that they have sent to it so far.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
int64[] devices  # rows in the scenario
float64[] sent_bits  # for each of `devices`
float64 airtime_s  # summed over links
