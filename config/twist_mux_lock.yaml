# A base that takes velocity commands, for use as a twist_mux lock (see twist_mux.yaml).
# A lock only stops commands. That is enough when coasting to a stop is the escape, so this model has no input:
# `unsafe` is false only if a base that is left alone stays in the room.
model:
  states: [x, y, vx, vy]
  disturbances: [slip_x, slip_y]
  A: [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, -4, 0], [0, 0, 0, -4]]   # without a command, speed decays in 0.25 s
  E: [[0, 0], [0, 0], [1, 0], [0, 1]]

bounds:
  disturbance: {lower: [-0.1, -0.1], upper: [0.1, 0.1]}

horizon: 2
steps: 50
# With no input, reaction_time cannot cover the commands that act until the lock does, so the state error must:
# 0.2 s at up to 1 m/s and 2 m/s^2, plus the estimate's own error. Count the base's command timeout in that time.
state_error: [0.25, 0.25, 0.45, 0.45]

keep_in:
  room: {where: ["-4 <= x <= 4", "-3 <= y <= 3"]}
