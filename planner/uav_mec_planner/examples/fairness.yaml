# Three fixed wings loop over 18 field sensors, sparing the worst-off sensor and the worst-off UAV.
planner: fairness
seed: 5
airspace: {x_m: [-350, 350], y_m: [-300, 300], altitude_m: [80, 80], separation_m: 20}
time: {slot_s: 1, horizon_s: 50}
radio: {bandwidth_hz: 6e6, reference_gain_db: -60, noise_dbm_per_hz: -165}
weights: {devices: 30, uavs: 0.001}
defaults:
  uav: {airframe: fixed_wing, min_speed_mps: 16, max_speed_mps: 40, max_acceleration_mps2: 9}
  device: {task_bits: [20e6, 25e6], cycles_per_bit: [1200, 1500], tx_power_w: 0.02, cpu_hz: 1e9}
uavs:
  - {id: uav1, x_m: -150, y_m: -80, cpu_hz: 8e9, max_devices: 4}
  - {id: uav2, x_m: 150, y_m: -80, cpu_hz: 8e9, max_devices: 4}
  - {id: uav3, x_m: 0, y_m: 140, cpu_hz: 5e9, max_devices: 3}
devices: {random: 18}
