/**:
  ros__parameters:
    state:
      type: nav_msgs/msg/Odometry
      # Odometry's twist is in the body frame; world_velocity rotates it.
      fields: [pose.pose.position.z, world_velocity.z]
      timeout: 0.25
      # From PX4, which is north-east-down and has no header:
      # type: px4_msgs/msg/VehicleOdometry
      # fields: ["-position[2]", "-world_velocity.z"]
      # stamp_field: timestamp
    markers:
      frame_id: map
      range: 8.0
