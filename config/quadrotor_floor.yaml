# The height of a quadrotor in a hall: gravity pulls, the rotors can only push up.
model:
  states: [z, vz]                # m, m/s; up is positive
  inputs: [thrust]               # vertical thrust over mass, m/s^2
  disturbances: [gust]           # downwash, tilt and the error in the mass, m/s^2
  A: [[0, 1], [0, 0]]
  B: [0, 1]
  E: [0, 1]
  drift: [0, -9.81]

bounds:
  input: {lower: 5, upper: 16}   # idle rotors, and a thrust-to-weight ratio of 1.6
  disturbance: {lower: -0.3, upper: 0.3}

promise: forever                 # an escape ends in a hover
horizon: 3                       # stops any fall that the hall has room for
steps: 100
reaction_time: 0.1               # a 50 Hz estimate, its latency, and the rotors' spin-up
state_error: [0.05, 0.08]

avoid:
  floor: {where: ["z <= 0.2"]}
  ceiling: {where: ["z >= 14"]}
goals:
  survey_height: {where: ["6 <= z <= 9", "-0.8 <= vz <= 0.8"], horizon: 1.5, safely: true}
