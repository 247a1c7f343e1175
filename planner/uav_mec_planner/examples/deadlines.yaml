# Three unequal UAVs race to 16 inspection cameras and get as many of their analyses done on time as they can.
planner: deadlines
seed: 3
airspace: {x_m: [-500, 500], y_m: [-400, 400], altitude_m: [60, 90], separation_m: 15}
time: {slot_s: 1, horizon_s: 120}
radio: {bandwidth_hz: 2e6, reference_gain_db: -60, noise_dbm: -104, path_loss_exponent: 2.3, rician_k: 15}
defaults:
  uav: {max_speed_mps: 22, max_acceleration_mps2: 4}
  device:
    task_bits: [60e6, 140e6]
    cycles_per_bit: [500, 900]
    deadline_s: [25, 120]
    cpu_hz: 0.3e9
    energy_budget_j: 1.5
uavs:
  - {id: uav1, x_m: -40, y_m: -30, cpu_hz: 5e9}
  - {id: uav2, x_m: 40, y_m: -30, cpu_hz: 5e9}
  - {id: uav3, x_m: 0, y_m: 40, cpu_hz: 3e9, max_speed_mps: 16}
devices: {random: 16}
