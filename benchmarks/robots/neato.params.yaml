/**:
  ros__parameters:
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, yaw, twist.twist.linear.x, twist.twist.angular.z]
    command: {type: geometry_msgs/msg/Twist, timeout: 0.5}
    surroundings:
      sources: [scan]
      max_speed: 0.35
      max_turn_rate: 1.4
      max_acceleration: 1.5
      max_turn_acceleration: 8.5    # the most in the log
      scan:
        kind: scan
        timeout: 0.7       # it skips a turn now and then
        sure_range: 1.0
        latency: 0.15      # at this, the walls of successive scans agree best
