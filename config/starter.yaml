# A cart on a rail, with a buffer at one end. Replace it with your own plant; docs/scenario.md lists every key.
# The model is x' = A x + B u + E w + drift. Units are yours; these are SI.
model:
  states: [position, speed]
  inputs: [drive]                # what your controller commands: here an acceleration
  disturbances: [slope]          # all that the model leaves out: slope, friction, linearisation error
  A: [[0, 1],
      [0, 0]]
  B: [0, 1]                      # a flat list is one column
  E: [0, 1]

bounds:
  input: {lower: -3, upper: 2}             # only what the actuator can always deliver
  disturbance: {lower: -0.2, upper: 0.2}   # the promise holds only while the real one stays in here

promise: forever          # an escape brakes, comes to rest, and is held there by feedback
horizon: 2.5              # seconds allowed for coming to rest; enough to stop from the highest speed
steps: 100
reaction_time: 0.1        # at least the sample period plus the latency from sensor to actuator
state_error: [0.02, 0.05] # how far any estimate can be from the true state

avoid:                    # `unsafe` is false only if an escape is proven to stay out of all of these...
  buffer: {where: ["position >= 10"]}
keep_in:                  # ...and inside all of these
  speed_limit: {where: ["-4 <= speed <= 4"]}
goals:                    # `steerable` is true only if one input is proven to reach one of these
  station:
    where: ["6 <= position <= 9", "-0.8 <= speed <= 0.8"]
    safely: true          # on its way, the plan keeps to the regions above
