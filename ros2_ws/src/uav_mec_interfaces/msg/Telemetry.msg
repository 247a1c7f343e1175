# UAV to ground station, every tick. Energy and bits are running totals, so that a lost message loses nothing.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
int64 uav  # its row in the scenario
string uav_id  # its id, for people; the ground station reads `uav`
string mission  # the one that it has joined, or empty
string state  # preparing, ready, transit, serving, holding, returning, landed, overridden or failed
int64 sequence  # of the waypoints in force, or 0
float64[3] position_m  # east, north, up
float64[3] velocity_mps  # over the last slot
float64[2] wind_mps  # east and north, as it measures them
float64 battery_left_j  # infinite for a battery without a limit
bool low_battery  # it has decided to go home
bool energy_measured  # false where propulsion energy comes from the model
float64 propulsion_j  # spent on flying
float64 modelled_propulsion_j  # what the model gives for the same motion through the air
float64 compute_j  # spent on computing
float64 radio_j  # spent on receiving and relaying
float64 receive_s  # time spent receiving, summed over links
float64 compute_s  # time spent computing, summed over devices
float64 received_bits  # from all devices
float64 computed_bits  # on board
float64 relayed_bits  # to edge clouds
int64[] devices  # those from which it has ever received
float64[] queued_bits  # for each of `devices`: still on board
float64[] done_bits  # for each of `devices`: computed or relayed
int64 refused_orders  # how many so far
string notice  # the latest refusal, or why it cannot fly
