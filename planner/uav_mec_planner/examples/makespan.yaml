# Four unequal UAVs hover over 36 survey cameras and finish their image batches as soon as possible.
planner: makespan
seed: 7
airspace: {x_m: [0, 240], y_m: [0, 160], altitude_m: [30, 120], separation_m: 12}
radio:
  bandwidth_hz: 10e6
  reference_gain_db: -40
  noise_dbm: -75
  snr_gap_db: 8.2
  outage_fit: [0.01, 0.99, -4.7, 8.9]
defaults:
  uav: {max_acceleration_mps2: 4, battery_wh: 90}
  device: {task_bits: [10e6, 40e6], cycles_per_bit: [200, 500], tx_power_w: 0.1}
uavs:
  - {id: uav1, x_m: 0, y_m: 0, cpu_hz: 3e9}
  - {id: uav2, x_m: 20, y_m: 0, cpu_hz: 3e9}
  - {id: uav3, x_m: 40, y_m: 0, cpu_hz: 2e9}
  - {id: uav4, x_m: 60, y_m: 0, cpu_hz: 1.5e9}
devices: {random: 36}
