# The setting of the paper on min-max UAV energy with edge clouds, with devices drawn from the seed.
planner: energy
airspace: {x_m: [0, 1000], y_m: [0, 1000]}
defaults:
  uav: {cpu_hz: 3e9}
  device: {task_bits: [1e6, 10e6], cycles_per_bit: [50, 200], deadline_s: 2.5, arrival_rate_hz: 0.5}
  edge_cloud: {cpu_hz: [20e9, 30e9]}
uavs: {random: 3}
devices: {random: 30}
edge_clouds: [{x_m: 0, y_m: 0}, {x_m: 1000, y_m: 0}, {x_m: 0, y_m: 1000}, {x_m: 1000, y_m: 1000}]
