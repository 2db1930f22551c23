/**:
  ros__parameters:
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, yaw, twist.twist.linear.x, twist.twist.angular.z]
    command: {type: geometry_msgs/msg/Twist, timeout: 0.5}
    surroundings:
      sources: [scan]
      max_speed: 0.35
      max_turn_rate: 1.2
      yaw_error: 0.05    # its beams are not listed in the order in which they are taken
      scan: {kind: scan, sure_range: 1.5}
