# UAV to the ground, after each slot in which it worked: what it has computed, and what it has relayed to edge clouds.
# Bits are running totals, so that a lost message loses nothing.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
int64 uav  # its row in the scenario
float64 busy_s  # how far into the slot just ended its CPU worked
int64[] devices  # those from which it has ever received
float64[] computed_bits  # for each of `devices`: on board

int64[] relay_devices  # a table with a row for each flow: the bits of this device
int64[] relay_clouds  # to this edge cloud
float64[] relay_bits  # this many
