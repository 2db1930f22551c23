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
# With no input, reaction_time cannot cover the commands that act until the lock does, so the state error must.
# The last command may act until 1.1 s after the stamp of the last safe state:
#   0.2 s  the state's age when its flag goes out (state.timeout in twist_mux_lock.params.yaml)
#   0.3 s  until the lock times out, if the monitor then dies (timeout in twist_mux.yaml)
#   0.5 s  for which the base holds its last command, since twist_mux sends no zero (the base's own command timeout)
#   0.1 s  for the messages to travel
# The base must keep below 1 m/s. In that time it moves up to 1.1 m, and its velocity changes by up to 2 m/s.
# The estimate's own error adds 0.05 to each. Shorter timeouts win back room.
state_error: [1.15, 1.15, 2.05, 2.05]

keep_in:
  room: {where: ["-4 <= x <= 4", "-3 <= y <= 3"]}
