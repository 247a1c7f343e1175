# The first experiment of Yang, Bi and Zhang (2022). Computing on the UAV is free there.
planner: online
seed: 1
airspace: {x_m: [-200, 1000], y_m: [-200, 700]}
time: {horizon_s: 200}
radio:
  bandwidth_hz: 1e6
  noise_dbm: -90
  path_loss_exponent: 2.3
  line_of_sight: {a: 15, b: 0.5, attenuation: 0.2}
online:
  arrivals: bernoulli
  mobility: {memory: 0.4, mean_velocity_mps: [1, 0], sigma_mps: 2}
defaults:
  uav: {cpu_hz: 1e12, capacitance: 0, rx_power_w: 0, max_speed_mps: 25, power_budget_w: 170}
  device: {x_m: 200, task_bits: 2.2e6, cycles_per_bit: 1000, arrival_rate_hz: 0.8, cpu_hz: 1e9}
uavs: [{x_m: 0, y_m: 0, end_m: [600, 0]}]
devices: [{y_m: 100}, {y_m: 200}, {y_m: 300}, {y_m: 400}]
