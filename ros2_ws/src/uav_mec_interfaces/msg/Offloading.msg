# Ground station to UAV, every tick: the work of this slot, repeated until newer orders come or the UAV holds.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
string mission  # as in Waypoints
int64 service_tick  # the tick of service time 0, or -1 before it
Work work  # links, computing and relaying
