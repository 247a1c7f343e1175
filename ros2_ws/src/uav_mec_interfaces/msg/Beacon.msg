# UAV to devices, every tick: the airtime that it granted in the slot just ended, and where it was.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
int64 uav  # its row in the scenario
bool flying  # whether it is in the air
float64[3] start_m  # at the start of that slot
float64[3] end_m  # now
int64[] link_devices  # the devices that could send
float64[] link_airtime  # each one's share of the slot
float64[] link_bandwidth_hz  # and its bandwidth
