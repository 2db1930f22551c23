# The paper's terminal set study, case 1: zeta = 0.5, phi = 0. A 12-state quadrotor steers into a safe terminal set.
model:
  A: {file: terminal_set_A.csv}
  B: {file: terminal_set_B.csv}
bounds:
  input:
    center: [-3.715, 0, 0, 0]   # thrust from -9.81 to 2.38
    generators:
      - [6.095, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0.1, 0, 0, 0.1, -0.1, 0.1, -0.1, 0, 0]
      - [0, 0, 0.1, 0, 0.1, 0.1, 0, 0, 0.1, -0.1]
      - [0, 0, 0, 0.1, 0, 0, 0.1, 0.1, 0.1, 0.1]
horizon: 1
steps: 1000
goals:
  terminal_set:
    H: {file: terminal_set_H.csv}
    d: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
