/**:
  ros__parameters:
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, world_velocity.x, world_velocity.y]
      timeout: 0.5
      # frame_id: map            # refuse estimates in any other frame than the fence's
      # covariance_sigmas: 3.0   # add the estimate's own uncertainty; the promise is then probabilistic
    markers:
      frame_id: map
      range: 12.0
