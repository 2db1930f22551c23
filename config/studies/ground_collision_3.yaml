# The paper's ground collision study as printed, case 3: zeta = 2, phi = 1.
# It has no gravity term and its target ends at a sink rate of 1 m/s. To fly, start from ../quadrotor_floor.yaml.
model:
  states: [x1, x2, x3, x4, x5, x6]   # horizontal and vertical position, their velocities, roll, roll rate
  A: [[0, 0, 1, 0, 0, 0], [0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 9.81, 0],
      [0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1], [0, 0, 0, 0, -70, -17]]
  B: [[0, 0], [0, 0], [0, 0], [0.635714285714, 0], [0, 0], [0, 55]]   # K = 0.89 / 1.4
  E: [[0, 0], [0, 0], [1, 0], [0, 1], [0, 0], [0, 0]]
bounds:
  input: {center: [15.4314606742, 0], generators: [[3, 0], [0, 0.523598775598]]}   # g / K; 1.5 zeta, pi / 6
  disturbance: {center: [0, 0], generators: [[0.276, 0], [0, 0.3668]]}   # 0.276 phi
horizon: 0.5
steps: 200
avoid:
  ground:
    where: ["-0.5 <= x1 <= 0.5", "0 <= x2 <= 0.1", "-1 <= x3 <= 1", "-1 <= x4 <= 0",
            "x1 - 2*x2 <= 0.3", "-x1 - 2*x2 <= 0.3", "10*x2 - x4 <= 1",
            "-0.209439510239 <= x5 <= 0.209439510239", "-1.57079632679 <= x6 <= 1.57079632679"]   # pi / 15, pi / 2
