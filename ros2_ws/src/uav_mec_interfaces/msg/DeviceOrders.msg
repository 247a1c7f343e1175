# Ground station to devices, every tick: how fast each computes and how loud it sends, until newer orders come.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
string mission  # as in Waypoints
int64 service_tick  # the tick of service time 0, or -1 before it
bool serving  # whether this slot is in the service time
float64[] cpu_hz  # for each device
float64[] tx_power_w  # for each device
