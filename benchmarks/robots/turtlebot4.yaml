# A TurtleBot4 under key presses.
model:
  inputs: [v_cmd, omega_cmd]
  disturbances: [skid, slip, spin]
  constants: {lag: 0.1}
  equations:
    x: v*cos(yaw + skid)
    y: v*sin(yaw + skid)
    yaw: omega
    v: (v_cmd + slip - v)/lag
    omega: (omega_cmd + spin - omega)/lag
promise: forever
steps: 40
bounds:
  input: {lower: [-0.31, -1], upper: [0.31, 1]}
  input_rate: {lower: [-0.9, -4], upper: [0.9, 4]}
  disturbance: {lower: [-0.125, -0.1, -1.2], upper: [0.125, 0.1, 1.2]}
horizon: 4
reaction_time: 0.35    # its odometry arrives up to 0.3 s late
state_error: [0.005, 0.005, 0.01, 0.04, 0.2]
parked: {where: ["abs(v) <= 0.15", "abs(omega) <= 1.5"], command: [0, 0]}
body: {position: [x, y], radius: 0.17, memory: {seconds: 10, drift: 0.05}}
