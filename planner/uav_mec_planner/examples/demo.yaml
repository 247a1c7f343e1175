# Three UAVs serve 40 devices over two minutes, on a power budget below what hovering takes.
format: 1
name: demo
planner: online
seed: 1
origin: {lat_deg: 47.3977, lon_deg: 8.5456, alt_m: 488}
airspace: {x_m: [-500, 500], y_m: [-350, 350], altitude_m: [60, 60], separation_m: 10}
time: {slot_s: 1, horizon_s: 120}
radio: {bandwidth_hz: 5e6, backhaul_bandwidth_hz: 5e6, reference_gain_db: -50, noise_dbm: -100}
wind_mps: [2, 1]
defaults:
  uav: {cpu_hz: 3e9, max_speed_mps: 20, max_acceleration_mps2: 4, battery_wh: 30, power_budget_w: 160}
  device: {task_bits: [0.5e6, 1.5e6], cycles_per_bit: 500, arrival_rate_hz: 0.5, cpu_hz: 1e8}
uavs:
  - {id: uav1, x_m: -30, y_m: 0}
  - {id: uav2, x_m: 0, y_m: 0}
  - {id: uav3, x_m: 30, y_m: 0}
devices: {random: 40}
edge_clouds:
  - {id: depot, x_m: 0, y_m: -300, cpu_hz: 8e9}
