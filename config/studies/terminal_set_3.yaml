# The paper's terminal set study, case 3: zeta = 1, phi = 0.05. A 12-state quadrotor steers into a safe terminal set.
model:
  A: {file: terminal_set_A.csv}
  B: {file: terminal_set_B.csv}
  E: {file: terminal_set_E.csv}
bounds:
  input:
    center: [-3.715, 0, 0, 0]   # thrust from -9.81 to 2.38
    generators:
      - [6.095, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0.2, 0, 0, 0.2, -0.2, 0.2, -0.2, 0, 0]
      - [0, 0, 0.2, 0, 0.2, 0.2, 0, 0, 0.2, -0.2]
      - [0, 0, 0, 0.2, 0, 0, 0.2, 0.2, 0.2, 0.2]
  disturbance:
    center: [0, 0, 0]
    generators:
      - [0.01, 0, 0, 0.01, -0.01, 0.01, -0.01, 0, 0]
      - [0, 0.01, 0, 0.01, 0.01, 0, 0, 0.01, -0.01]
      - [0, 0, 0.01, 0, 0, 0.01, 0.01, 0.01, 0.01]
horizon: 1
steps: 1000
goals:
  terminal_set:
    H: {file: terminal_set_H.csv}
    d: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
