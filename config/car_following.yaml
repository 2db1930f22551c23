# A car behind another. The leader's acceleration is the disturbance.
# The model does not know that cars stop at zero speed, so it has no answer to a leader that brakes as hard as we can.
# The promise is for the horizon only: to outlast a leader that brakes for ever would take a gap of more than 60 m.
model:
  states: [gap, closing, accel]  # m; our speed less the leader's, m/s; our acceleration, m/s^2
  inputs: [command]              # the acceleration asked for; the brakes follow with a lag of 0.2 s
  disturbances: [leader]
  A: [[0, -1, 0], [0, 0, 1], [0, 0, -5]]
  B: [0, 0, 5]
  E: [0, -1, 0]

bounds:
  input: {lower: -7, upper: 2}           # dry asphalt; on a wet road, publish weaker bounds while running
  disturbance: {lower: -2.5, upper: 1}   # firm but not emergency braking

horizon: 4                       # enough to shed the closing limit against a braking leader
steps: 100
reaction_time: 0.2               # radar at 20 Hz, tracking, and the bus
state_error: [0.3, 0.2, 0.2]

avoid:
  tailgating: {where: ["gap <= 2"]}
keep_in:
  closing_limit: {where: ["closing <= 12"]}
goals:
  following: {where: ["15 <= gap <= 35", "-4 <= closing <= 4"], horizon: 1.5}
