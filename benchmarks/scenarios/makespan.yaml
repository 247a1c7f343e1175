# The setting of Sun et al., with devices drawn from the seed.
planner: makespan
airspace: {x_m: [0, 100], y_m: [0, 100], altitude_m: [40, 80]}
radio: {reference_gain_db: -30, noise_dbm: -60, snr_gap_db: 8.2, outage_fit: [0.01, 0.99, -4.7, 8.9]}
defaults:
  uav: {cpu_hz: 2e9}
  device: {task_bits: [5e6, 15e6], cycles_per_bit: 300}
uavs: {random: 5}
devices: {random: 50}
