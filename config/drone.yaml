# A multirotor in a hall, commanded by acceleration. As shipped it is rotorpy's Hummingbird under `cmd_acc` at 50 Hz,
# in a wind of up to 1.5 m/s along x and y and 0.3 m/s along z. All is in the hall's frame, with z up.
model:
  inputs: [ax_cmd, ay_cmd, az_cmd]          # m/s², less gravity: zero hovers
  disturbances: [push_x, push_y, push_z]    # m/s²: the wind, and all that the equations leave out
  constants:
    side_drag: 0.5                          # 1/s
    vertical_drag: 0.85                     # 1/s
    lag: 0.08                               # s, by which the attitude follows its command
  equations:
    x: vx                                   # m
    y: vy
    z: vz
    vx: ax - side_drag*vx + push_x          # m/s
    vy: ay - side_drag*vy + push_y
    vz: az_cmd - vertical_drag*vz + push_z  # the rotors answer within 5 ms, so the vertical thrust needs no state
    ax: (ax_cmd - ax)/lag                   # m/s², the thrust's acceleration
    ay: (ay_cmd - ay)/lag
bounds:
  # Tilting takes a difference between the rotors' thrusts. With less thrust than this, or a faster change of tilt,
  # a rotor stops, and the equations no longer hold. `start` makes the first command ramp from a hover too.
  input: {lower: [-4, -4, -2.5], upper: [4, 4, 4]}
  input_rate: {lower: [-9, -9, -12], upper: [9, 9, 12], start: [0, 0, 0]}    # m/s³
  # `brs-monitor fit` on 30 flights of `python -m benchmarks.vehicles.drone.log` needs at most 1.59 sideways and 1.43
  # vertically. These bounds are 10% wider, rounded up.
  disturbance: {lower: [-1.75, -1.75, -1.6], upper: [1.75, 1.75, 1.6]}
# The estimates are within 0.02 m, 0.03 m/s and 0.1 m/s². The attitude is no pure lag, and strays from one by up to
# 0.5 m/s² for moments. That is added to the error of ax and ay, where it costs far less than a lasting disturbance.
state_error: [0.02, 0.02, 0.02, 0.03, 0.03, 0.03, 0.6, 0.6]
promise: forever
horizon: 3                                  # s, allowed for coming to rest
steps: 30
reaction_time: 0.02                         # s: the period, plus the longest latency from sensor to rotors
# The escapes' feedback, with a row an input and a column a state. Without it three gains are chosen offline, which here
# take longer a step and fly slower. Remove it or scale it for a drone that differs much.
gain:
  - [-1.2, 0, 0, -1.3, 0, 0, 0, 0]
  - [0, -1.2, 0, 0, -1.3, 0, 0, 0]
  - [0, 0, -1.3, 0, 0, -1.3, 0, 0]
keep_in:
  hall: {where: ["abs(x) <= 5", "abs(y) <= 5", "0 <= z <= 5"]}                # for the center: take off your radius
  speeds: {where: ["abs(vx) <= 3", "abs(vy) <= 3", "abs(vz) <= 2"]}           # the range in which the drag was fitted
