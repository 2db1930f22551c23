# A Neato that follows a person at a third of a metre.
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
  input: {center: [0, 0], generators: [[0.15, 0.15], [-1.21, 1.21]]}    # each wheel within 0.3 m/s; it has no ramp
  disturbance: {lower: [-0.15, -0.04, -0.55], upper: [0.15, 0.04, 0.55]}
horizon: 3.2
reaction_time: 0.4    # a period of 0.2 s, and as long again over Wi-Fi
state_error: [0.005, 0.005, 0.01, 0.04, 0.3]
parked: {where: ["abs(v) <= 0.09", "abs(omega) <= 0.9"], command: [0, 0]}
# Its lidar sees all round, so it needs no memory; and one would keep it out of the footprints that it follows.
body: {position: [x, y], radius: 0.17}
