# The paper's pursuit-evasion game: relative position and velocity in two planes, and one box as collision and capture.
# E W equals B U, so the players cancel.
model:
  states: [x1, x2, x3, x4]
  A: [[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
  B: [[0, 0], [1, 0], [0, 0], [0, 1]]
  E: [[0, 0], [-1, 0], [0, 0], [0, -1]]
bounds:
  input: {lower: [-0.5, -0.1], upper: [0.1, 0.5]}
  disturbance: {lower: [-0.1, -0.5], upper: [0.5, 0.1]}
horizon: 1
steps: 100
avoid:
  collision: &box {lower: [-0.5, -0.5, -0.5, -0.5], upper: [0.5, 0.5, 0.5, 0.5]}
goals:
  capture: *box
