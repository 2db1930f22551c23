# A small base that drives along a wall.
model:
  inputs: [v_cmd, omega_cmd]
  disturbances: [skid, slip, spin]
  constants: {lag: 0.02}
  equations:
    x: v*cos(yaw + skid)
    y: v*sin(yaw + skid)
    yaw: omega
    v: (v_cmd + slip - v)/lag
    omega: (omega_cmd + spin - omega)/lag
promise: forever
steps: 40
bounds:
  input: {lower: [-0.2, -1], upper: [0.2, 1]}
  disturbance: {lower: [-0.125, -0.02, -1.0], upper: [0.125, 0.02, 1.0]}
horizon: 1.6
reaction_time: 0.25
state_error: [0.005, 0.005, 0.01, 0.02, 0.1]
parked: {where: ["abs(v) <= 0.04", "abs(omega) <= 1.2"], command: [0, 0]}
body: {position: [x, y], radius: 0.08, memory: {seconds: 10, drift: 0.05}}
