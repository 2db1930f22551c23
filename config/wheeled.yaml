# A round base with a differential drive, which keeps clear of what its sensors see. As it stands it describes ir-sim's
# at 10 Hz. The position and the yaw are in the odometry's frame, and v and omega are the base's own speeds.
model:
  inputs: [v_cmd, omega_cmd]          # m/s and rad/s: linear.x and angular.z of cmd_vel
  disturbances: [skid, slip, spin]    # rad, m/s and rad/s; see bounds.disturbance
  constants:
    lag: 0.01                         # s, in which the wheels follow a command that keeps to input_rate
  equations:
    x: v*cos(yaw + skid)                        # m
    y: v*sin(yaw + skid)                        # m
    yaw: omega                                  # rad
    v: (v_cmd + slip - v)/lag                   # m/s
    omega: (omega_cmd + spin - omega)/lag       # rad/s

bounds:
  # The base must always deliver these, and the guard lets no pilot exceed them.
  input: {lower: [-1, -2], upper: [1, 2]}
  input_rate: {lower: [-1.5, -4], upper: [1.5, 4]}    # m/s² and rad/s²: the base's acceleration limits
  # skid is the angle between the heading and the way that the base goes. slip and spin are errors in its speeds.
  disturbance: {lower: [-0.125, -0.01, -0.03], upper: [0.125, 0.01, 0.03]}

promise: forever
horizon: 4               # s allowed for stopping. The guard eases in over a twelfth of it, or three reaction times
steps: 40
reaction_time: 0.15      # s: the period of 0.1 s, and 0.05 s from the sensor to the wheels
state_error: [0.01, 0.01, 0.01, 0.01, 0.02]    # in the order and the units of the equations

# An assumption: once it is this slow, a zero command keeps the base where it is.
parked: {where: ["abs(v) <= 0.03", "abs(omega) <= 0.06"], command: [0, 0]}

body: {position: [x, y], radius: 0.25}    # m: a circle around the whole base, about the middle of its axle
