# A ground robot in a fenced yard with a shed, as a point that can accelerate along each world axis.
# A wheeled robot cannot accelerate sideways from rest: keep the bounds to what braking and steering give it.
model:
  states: [x, y, vx, vy]         # m and m/s, in the world frame
  inputs: [ax, ay]               # m/s^2
  disturbances: [slip_x, slip_y] # slip, slope and tracking error, m/s^2
  A: [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]
  B: [[0, 0], [0, 0], [1, 0], [0, 1]]
  E: [[0, 0], [0, 0], [1, 0], [0, 1]]

bounds:
  input: {lower: [-1, -1], upper: [1, 1]}
  input_rate: {lower: [-20, -20], upper: [20, 20]}   # the drives' jerk limit, m/s^3
  disturbance: {lower: [-0.1, -0.1], upper: [0.1, 0.1]}

promise: forever
horizon: 3                       # stopping from 2 m/s takes 2.2 s after the reaction time
steps: 60
reaction_time: 0.2               # odometry at 10 Hz, and as much again in latency
state_error: [0.1, 0.1, 0.05, 0.05]

parked:                          # your word: from a crawl the brakes stop and hold it, and the regions allow for that skid
  where: ["-0.4 <= vx <= 0.4", "-0.4 <= vy <= 0.4"]

keep_in:
  fence: {where: ["-10 <= x <= 10", "-6 <= y <= 6"]}
  speed_limit: {where: ["-2 <= vx <= 2", "-2 <= vy <= 2"]}
avoid:
  shed: {where: ["3 <= x <= 6", "1 <= y <= 4"]}   # grown by the robot's radius
goals:
  dock:
    where: ["-8 <= x <= -6", "-4 <= y <= -2", "-0.5 <= vx <= 0.5", "-0.5 <= vy <= 0.5"]
    safely: true
