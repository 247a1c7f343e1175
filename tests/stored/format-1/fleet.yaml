format: 1
planner: makespan
airspace: {x_m: [0, 60], y_m: [0, 60], altitude_m: [12, 20]}
defaults:
  uav: {cpu_hz: 2e9, battery_wh: 50}
  device: {task_bits: [5e6, 15e6], cycles_per_bit: 300}
uavs: [{id: west, x_m: 0, y_m: 0}, {id: east, x_m: 20, y_m: 0}]
devices: {random: 4}
