# Two multirotors and a fixed wing follow 18 drifting buoys over a blocked channel, and relay to a server on the shore.
planner: online
seed: 3
airspace: {x_m: [-800, 900], y_m: [-700, 700], altitude_m: [80, 80], separation_m: 15}
time: {slot_s: 1, horizon_s: 240}
radio:
  bandwidth_hz: 2e6
  backhaul_bandwidth_hz: 5e6
  noise_dbm: -95
  path_loss_exponent: 2.3
  line_of_sight: {a: 10, b: 0.3, attenuation: 0.2}
online:
  tradeoff: 1
  mobility: {memory: 0.8, mean_velocity_mps: [0.8, 0.2], sigma_mps: 0.5}
wind_mps: [3, -1]
defaults:
  uav: {cpu_hz: 3e9, max_acceleration_mps2: 4, battery_wh: 80, power_budget_w: 155}
  device: {task_bits: [1e6, 3e6], cycles_per_bit: [300, 700], arrival_rate_hz: [0.3, 0.7], cpu_hz: 3e8}
uavs:
  - {id: quad1, x_m: -40, y_m: -300}
  - {id: quad2, x_m: 0, y_m: -300, end_m: [400, -300]}
  - {id: plane, x_m: 120, y_m: -200, airframe: fixed_wing, min_speed_mps: 15, max_acceleration_mps2: 8,
     power_budget_w: 120}
devices:
  - {id: west1, x_m: -480, y_m: 120}
  - {id: west2, x_m: -430, y_m: 210}
  - {id: west3, x_m: -390, y_m: 60}
  - {id: west4, x_m: -350, y_m: 160}
  - {id: west5, x_m: -300, y_m: 250}
  - {id: west6, x_m: -280, y_m: 90}
  - {id: north1, x_m: 60, y_m: 380}
  - {id: north2, x_m: 130, y_m: 300}
  - {id: north3, x_m: 170, y_m: 430}
  - {id: north4, x_m: 240, y_m: 340}
  - {id: north5, x_m: 300, y_m: 410}
  - {id: north6, x_m: 330, y_m: 270}
  - {id: shore1, x_m: 120, y_m: -120}
  - {id: shore2, x_m: 190, y_m: -40}
  - {id: shore3, x_m: 230, y_m: -170}
  - {id: shore4, x_m: 290, y_m: -90}
  - {id: shore5, x_m: 350, y_m: -190}
  - {id: shore6, x_m: 380, y_m: -30}
edge_clouds:
  - {id: harbour, x_m: 0, y_m: -400, cpu_hz: 6e9}
