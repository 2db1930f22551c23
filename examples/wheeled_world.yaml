# For ir-sim: two rooms with a door of 1 m, and the robot that the wheeled template describes.
world: {step_time: 0.1}
robot:
  - kinematics: {name: diff}
    shape: {name: circle, radius: 0.25}
    state: [0.7, 0.8, 0]
    vel_min: [-1, -2]
    vel_max: [1, 2]
    acce: [1.5, 4]
    sensors: [{name: lidar2d, range_max: 8, angle_range: 6.2832, number: 360}]
obstacle:
  - {shape: {name: rectangle, length: 9.1, width: 0.1}, state: [4.5, 0, 0]}
  - {shape: {name: rectangle, length: 9.1, width: 0.1}, state: [4.5, 4, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 4}, state: [0, 2, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 4}, state: [9, 2, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 2.2}, state: [5, 1.1, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 0.8}, state: [5, 3.6, 0]}
  - {shape: {name: rectangle, length: 0.8, width: 0.8}, state: [3.9, 0.8, 0]}
  - {shape: {name: rectangle, length: 1.2, width: 0.6}, state: [1.1, 3.2, 0.2]}
  - {shape: {name: circle, radius: 0.06}, state: [6.6, 0.8, 0]}
