# Three UAVs serve the streets of a made-up town, between its towers and clear of its hospital's helipad.
# A real site is given by files: site: {terrain: dem.tif, buildings: city.geojson, zones: zones.kml}
format: 1
name: town
planner: online
seed: 1
origin: {lat_deg: 47.3977, lon_deg: 8.5456, alt_m: 488}
airspace: {x_m: [-400, 400], y_m: [-280, 280], altitude_m: [40, 90], separation_m: 10}
time: {slot_s: 1, horizon_s: 120}
defaults:
  uav: {cpu_hz: 4e9, max_speed_mps: 15, max_acceleration_mps2: 4, battery_wh: 40}
  device: {task_bits: 5e5, cycles_per_bit: 500, arrival_rate_hz: 0.5, height_m: 1.5}
uavs:
  - {id: uav1, x_m: -330, y_m: -190}
  - {id: uav2, x_m: -300, y_m: -190}
  - {id: uav3, x_m: -270, y_m: -190}
devices:
  - {x_m: 80, y_m: -110}
  - {x_m: -10, y_m: 170}
  - {x_m: 0, y_m: -120}
  - {x_m: 120, y_m: 170}
  - {x_m: 60, y_m: -250}
  - {x_m: 0, y_m: 250}
  - {x_m: -200, y_m: -10}
  - {x_m: -370, y_m: -10}
  - {x_m: 10, y_m: -10}
  - {x_m: -130, y_m: 180}
  - {x_m: 370, y_m: 200}
  - {x_m: 20, y_m: 230}
  - {x_m: 20, y_m: -120}
  - {x_m: -240, y_m: 130}
  - {x_m: -360, y_m: -130}
  - {x_m: 360, y_m: -50}
  - {x_m: 210, y_m: -120}
  - {x_m: -210, y_m: -250}
  - {x_m: -230, y_m: 200}
  - {x_m: -300, y_m: 240}
  - {x_m: 20, y_m: 130}
  - {x_m: 260, y_m: -130}
  - {x_m: -10, y_m: -90}
  - {x_m: -230, y_m: 40}
site:
  clearance_m: 10
  zones:
    - {name: helipad, outline_m: [[[130, 10], [230, 10], [230, 110], [130, 110]]]}
  buildings:
    - {height_m: 20, outline_m: [[[-340, -100], [-270, -100], [-270, -40], [-340, -40]]]}
    - {height_m: 30, outline_m: [[[-340, 20], [-270, 20], [-270, 80], [-340, 80]]]}
    - {height_m: 15, outline_m: [[[-340, 140], [-280, 140], [-280, 200], [-340, 200]]]}
    - {height_m: 30, outline_m: [[[-220, -220], [-140, -220], [-140, -150], [-220, -150]]]}
    - {height_m: 45, outline_m: [[[-220, -100], [-160, -100], [-160, -20], [-220, -20]]]}
    - {height_m: 95, outline_m: [[[-220, 20], [-150, 20], [-150, 80], [-220, 80]]]}
    - {height_m: 15, outline_m: [[[-220, 140], [-150, 140], [-150, 200], [-220, 200]]]}
    - {height_m: 45, outline_m: [[[-100, -220], [-20, -220], [-20, -150], [-100, -150]]]}
    - {height_m: 95, outline_m: [[[-100, -100], [-40, -100], [-40, -40], [-100, -40]]]}
    - {height_m: 95, outline_m: [[[-100, 20], [-30, 20], [-30, 100], [-100, 100]]]}
    - {height_m: 95, outline_m: [[[-100, 140], [-40, 140], [-40, 220], [-100, 220]]]}
    - {height_m: 95, outline_m: [[[20, -220], [100, -220], [100, -150], [20, -150]]]}
    - {height_m: 70, outline_m: [[[20, -100], [80, -100], [80, -40], [20, -40]]]}
    - {height_m: 130, outline_m: [[[20, 20], [90, 20], [90, 80], [20, 80]]]}
    - {height_m: 95, outline_m: [[[20, 140], [80, 140], [80, 210], [20, 210]]]}
    - {height_m: 40, outline_m: [[[140, -220], [220, -220], [220, -150], [140, -150]]]}
    - {height_m: 70, outline_m: [[[140, -100], [210, -100], [210, -30], [140, -30]]]}
    - {height_m: 40, outline_m: [[[140, 140], [210, 140], [210, 210], [140, 210]]]}
    - {height_m: 30, outline_m: [[[260, -220], [320, -220], [320, -160], [260, -160]]]}
    - {height_m: 25, outline_m: [[[260, -100], [330, -100], [330, -40], [260, -40]]]}
    - {height_m: 15, outline_m: [[[260, 20], [320, 20], [320, 90], [260, 90]]]}
    - {height_m: 25, outline_m: [[[260, 140], [340, 140], [340, 220], [260, 220]]]}
