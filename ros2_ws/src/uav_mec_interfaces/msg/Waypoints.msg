# Ground station to UAV: a whole flight, one position a tick, that ends on the ground at home.
# The ground station keeps all of it clear, so a UAV that hears nothing more is still safe.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
string mission  # a UAV refuses the orders of any mission but the one that it has joined
int64 sequence  # rises with each new flight
float64[] positions_m  # x, y, z of each position in turn, from `tick` on
int64 serve_tick  # the UAV is in transit until this tick,
int64 hold_tick  # serves until this one,
int64 return_tick  # and holds until this one; then it flies home
