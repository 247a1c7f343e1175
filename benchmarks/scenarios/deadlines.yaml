# The setting of Zhan et al., with devices drawn from the seed.
planner: deadlines
airspace: {x_m: [0, 2000], y_m: [0, 2000]}
time: {slot_s: 1, horizon_s: 200}
radio: {bandwidth_hz: 1e6, reference_gain_db: -60, noise_dbm: -110, path_loss_exponent: 2.2, rician_k: 20}
defaults:
  uav: {cpu_hz: 4e9, max_speed_mps: 50}
  device: {task_bits: 100e6, cycles_per_bit: 1000, deadline_s: [1, 200], cpu_hz: 5e8, energy_budget_j: 2}
uavs: [{x_m: 990, y_m: 1000}, {x_m: 1010, y_m: 1000}]
devices: {random: 20}
