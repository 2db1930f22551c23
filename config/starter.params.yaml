# Parameters of the node; docs/node.md lists them all. `/**` makes them apply in any namespace.
# Name the tables on the command line (-p tables:=FILE) or in the launch file.
/**:
  ros__parameters:
    state:
      type: std_msgs/msg/Float64MultiArray   # its `data` is the state
      # For any other type, give one field a state:
      # type: nav_msgs/msg/Odometry
      # fields: [pose.pose.position.x, world_velocity.x]
      timeout: 0.5       # seconds without a state before the flags fail safe
    deadline: 0.0        # seconds that a verdict may take; 0 means no limit
    release_hold: 0.0    # seconds that verdicts must stay safe before `unsafe` falls
