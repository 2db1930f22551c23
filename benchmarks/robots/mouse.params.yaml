/**:
  ros__parameters:
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, yaw, twist.twist.linear.x, twist.twist.angular.z]
      use_receipt_time: true    # its clock is 15 s ahead of the recorder's
    command: {type: geometry_msgs/msg/Twist, timeout: 0.5}
    surroundings:
      sources: [scan]
      max_speed: 0.25
      max_turn_rate: 2.0
      scan: {kind: scan, sure_range: 1.5, blind: [-2.357, -2.085]}    # the first 44 beams never measure
