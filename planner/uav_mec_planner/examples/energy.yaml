# Three unequal UAVs serve 24 river gauges and cameras, relay to two edge clouds, and spare the busiest battery.
planner: energy
seed: 11
airspace: {x_m: [0, 900], y_m: [0, 500], altitude_m: [80, 120], separation_m: 15}
radio: {bandwidth_hz: 10e6, backhaul_bandwidth_hz: 1.5e6, reference_gain_db: -50, noise_dbm: -100}
defaults:
  uav: {max_acceleration_mps2: 4, battery_wh: 90, tx_power_w: 1, rx_power_w: 0.1}
  device: {task_bits: [2e6, 8e6], cycles_per_bit: [60, 240], deadline_s: [1.5, 2.5], arrival_rate_hz: [0.2, 0.4]}
uavs:
  - {id: uav1, x_m: 420, y_m: 250, cpu_hz: 3e9}
  - {id: uav2, x_m: 450, y_m: 250, cpu_hz: 3e9}
  - {id: uav3, x_m: 480, y_m: 250, cpu_hz: 2e9}
devices: {random: 24}
edge_clouds:
  - {id: depot, x_m: 60, y_m: 80, cpu_hz: 16e9}
  - {id: mast, x_m: 820, y_m: 450, cpu_hz: 10e9}
