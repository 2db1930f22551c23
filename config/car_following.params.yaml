/**:
  ros__parameters:
    state:
      type: std_msgs/msg/Float64MultiArray   # [gap, closing, accel] from the tracker
      timeout: 0.2
    deadline: 0.02
    release_hold: 0.5
    markers:
      frame_id: base_link
      axes: [gap]
      range: 30.0
