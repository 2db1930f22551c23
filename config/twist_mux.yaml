# Parameters of twist_mux that use the monitor's flag as a lock; see twist_mux_lock.yaml for the scenario.
/**:
  ros__parameters:
    topics:
      navigation: {topic: cmd_vel_nav, timeout: 0.5, priority: 10}
      joystick: {topic: cmd_vel_joy, timeout: 0.5, priority: 100}   # above the lock, to drive the robot back
    locks:
      brs_monitor:
        topic: brs_monitor/unsafe
        timeout: 0.3     # above 0, so that a dead monitor locks too; state_error in twist_mux_lock.yaml counts on it
        priority: 50
