/**:
  ros__parameters:
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, world_velocity.x, world_velocity.y]
      timeout: 0.2       # state_error in twist_mux_lock.yaml counts on this
    release_hold: 1.0    # so that the lock does not chatter at the boundary
